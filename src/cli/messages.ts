/** Rewords the library's and commander's messages for someone at a shell. */
import type { Command } from 'commander';
import { flagNameOf } from '../report/flag-name.js';

/** Double quotes hold the user's own text, which stays as it is. */
const USER_TEXT = /"(?:[^"\\]|\\.)*"/;
/** Backticks hold an option, as `memoryLimit` or `csv.dateOrder: 'dmy'`. */
const IN_BACKTICKS = /`([^`]+)`/;
/** Prose names an option too: "over the maxExplosion of", "Set format to", "with overwrite". */
const IN_PROSE = /((?<=\b(?:the|a) )[a-z]+[A-Z]\w+|(?<=\b[Ss]et )\w+|(?<=\b(?:so|with) )overwrite)(?= |[.,](?: |$))/;
const S3_SETTINGS = /the s3 option\b/;
const MENTION = new RegExp([USER_TEXT, IN_BACKTICKS, IN_PROSE, S3_SETTINGS].map(({ source }) => source).join('|'), 'g');

const OPTION = /^(?:(csv|s3|asOf|between|overlaps)\.)?(\w+)(?:: (.+))?$/;
const RANGE_OPTION = /^(between|overlaps): \{ (.+), bounds: ('..') \}$/;
const NESTED_OPTION = /^(csv|s3): \{ (.+) \}$/;

/** Spells each option that a message names as the flag that `command` has for it. */
export function nameFlags(message: string, command: Command): string {
  const reworded = message.replace(MENTION, (whole, code?: string, word?: string) => {
    if (whole === 'the s3 option') return 'the --s3 flags';
    return asFlag(code ?? word ?? '', command) ?? whole;
  });
  return reworded.replace(/^--[\w-]+(?= must )/, (flag) => asTyped(flag, command));
}

function asFlag(code: string, command: Command): string | undefined {
  const [, range, columns = '', bounds] = RANGE_OPTION.exec(code) ?? [];
  if (range) return `--${range} ${columns.match(new RegExp(USER_TEXT, 'g'))?.join()} --bounds ${bounds}`;
  const [, group, name, value] = OPTION.exec(code.replace(NESTED_OPTION, '$1.$2')) ?? [];
  if (name === undefined) return undefined;
  const flag = flagNameOf(name === 'destination' ? 'out' : name).replace('--', group === 's3' ? '--s3-' : '--');
  const negated = flag.replace('--', '--no-');
  const named = (name: string) => command.options.find(({ long }) => long === name);
  const option = value === 'false' ? (named(negated) ?? named(flag)) : (named(flag) ?? named(negated));
  if (!option?.long) return undefined;
  if (value === undefined || !option.required) return option.long;
  return `${flag} ${value.replace(/^'([\w.:-]+)'$/, '$1')}`;
}

/** `--format`, `--left-format`, `--right-format` and `--out-format` are all `format` to the library. */
function asTyped(flag: string, command: Command): string {
  const typed = command.options.filter(
    (option) =>
      option.long?.replace(/^--(left|right|out)-/, '--') === flag &&
      command.getOptionValueSource(option.attributeName()) === 'cli',
  );
  return typed.map(({ long }) => long).join(' or ') || flag;
}

export function rewordUsageError(text: string): string {
  const message = text
    .trim()
    .replace(/^error: /, '')
    .replace(/\n(\(Did you mean [^\n]*\))$/, ' $1')
    // The value of a flag that does not exist may well be a secret.
    .replace(/^(unknown option '[^=]*)=.*'/s, "$1'");
  if (!message.startsWith('too many arguments')) return message;
  return `${message} Quote a glob, as 'logs/*.csv', and join lists with commas, as --on a,b.`;
}

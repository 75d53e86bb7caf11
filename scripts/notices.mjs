// The licences of the crates that are linked into an addon. They must go wherever the binary goes.
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';

const LICENCE_FILE = /^(licen[cs]e|copying|copyright|notice|unlicense)([-_.].*)?$/i;
const RULE = '-'.repeat(80);

const INTRODUCTION = `saltjoin's addon is linked with Rust's standard library (MIT OR Apache-2.0, copyright The Rust Project
Developers) and with the crates below. Where a crate, or the C library inside it, offers a choice of licences,
saltjoin takes a permissive one. The crates' own licence and notice files follow the list.`;

function cargo(...args) {
  const options = { cwd: new URL('..', import.meta.url), encoding: 'utf8', maxBuffer: 1 << 28 };
  return execFileSync('cargo', [...args, '--locked', '--quiet'], options);
}

const labelOf = ({ name, version }) => `${name} v${version}`;

function linkedCrates(triple) {
  const tree = cargo('tree', '-p', 'saltjoin-node', '-e', 'normal,no-proc-macro', '--prefix=none', '--target', triple);
  const linked = new Set(tree.match(/^\S+ v\S+/gm));
  const { packages } = JSON.parse(cargo('metadata', '--format-version=1', '--filter-platform', triple));
  return packages.filter((crate) => crate.source && linked.has(labelOf(crate)));
}

/** At any depth, since a crate may carry a C library with a licence of its own. */
function licenceTexts(crate) {
  const folder = dirname(crate.manifest_path);
  return readdirSync(folder, { recursive: true })
    .sort()
    .map((path) => join(folder, path))
    .filter((path) => LICENCE_FILE.test(basename(path)) && statSync(path).isFile())
    .map((path) => readFileSync(path, 'utf8').replaceAll('\r\n', '\n').trimEnd());
}

export function noticesFor(triple) {
  const list = [];
  const cratesByText = new Map();
  for (const crate of linkedCrates(triple)) {
    if (!crate.license) throw new Error(`${labelOf(crate)} names no licence.`);
    const texts = new Set(licenceTexts(crate));
    const credit = texts.size > 0 ? '' : `, by ${[...crate.authors, crate.repository].filter(Boolean).join(', ')}`;
    list.push(`${labelOf(crate)}: ${crate.license}${credit}`);
    for (const text of texts) cratesByText.set(text, [...(cratesByText.get(text) ?? []), labelOf(crate)]);
  }
  const sections = Array.from(cratesByText, ([text, crates]) => `${RULE}\n${crates.join('\n')}\n${RULE}\n\n${text}`);
  return `${[INTRODUCTION, list.join('\n'), ...sections].join('\n\n')}\n`;
}

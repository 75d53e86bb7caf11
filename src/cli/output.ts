/** Standard output, for results and for rows. */
import { Writable } from 'node:stream';
import { StringDecoder } from 'node:string_decoder';
import { JoinError } from '../errors.js';
import { printableLines } from '../report/printable.js';

/** Resolves once the text is written, so that a full disk or a closed pipe is noticed. */
export function print(text: string): Promise<void> {
  return new Promise((resolve, reject) => {
    process.stdout.write(text, (cause) => {
      if (cause) reject(new JoinError('IO_ERROR', `Cannot write to standard output: ${cause.message}.`, { cause }));
      else resolve();
    });
  });
}

/** For text that a program will run, whose names must reach a pipe or a file as they are. */
export function printCode(code: string): Promise<void> {
  return print(process.stdout.isTTY ? printableLines(code) : code);
}

/** A pipe or a file gets the rows exactly. A terminal would obey their control characters, so it gets them spelled out. */
export function streamForRows(): Writable {
  if (!process.stdout.isTTY) return process.stdout;
  const decoder = new StringDecoder('utf8');
  return new Writable({
    write(bytes: Buffer, _encoding, done) {
      process.stdout.write(printableLines(decoder.write(bytes)), done);
    },
  });
}

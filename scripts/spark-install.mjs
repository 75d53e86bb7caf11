// Installs the Spark that the tests and benchmarks run against into .cache/, unless it is there.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { installOnce, installPython, missingPython, outputOf, run } from './install.mjs';

const VERSION = '4.2.1';
const S3A_POM = fileURLToPath(new URL('spark-s3a.pom.xml', import.meta.url));
const root = fileURLToPath(new URL('../.cache/spark', import.meta.url));

export const PYTHON = `${root}/venv/bin/python`;
export const S3A_JARS = `${root}/s3a`;

/** What this machine lacks to run Spark, if anything. */
export function missingForSpark() {
  if (process.platform === 'win32') return 'a POSIX shell';
  const java = outputOf(process.env.JAVA_HOME ? `${process.env.JAVA_HOME}/bin/java` : 'java', '-version');
  if (!(Number(/version "(\d+)/.exec(java ?? '')?.[1]) >= 17)) return 'Java 17 or later';
  return missingPython();
}

/** Installs pyspark, and returns the folder that holds its `bin` and `jars`. */
export function installSpark() {
  // Only its jars and its protocol's descriptors are used, so it needs no other package.
  installPython(`${root}/venv`, '--no-deps', '--no-compile', `pyspark==${VERSION}`);
  return `${outputOf(PYTHON, '-c', 'import sysconfig; print(sysconfig.get_path("purelib"))')}/pyspark`;
}

/** Installs the jars that let Spark read `s3a://`. Returns false if there is no Maven to do it with. */
export function installS3a() {
  if (outputOf('sh', '-c', 'command -v mvn') === undefined) return false;
  installOnce(S3A_JARS, readFileSync(S3A_POM, 'utf8'), () => {
    run(
      'mvn',
      '--batch-mode',
      '--quiet',
      '-f',
      S3A_POM,
      'dependency:copy-dependencies',
      `-DoutputDirectory=${S3A_JARS}`,
    );
  });
  return true;
}

/**
 * Spark's Snappy takes any machine that has musl's loader, as for cross-compiling, to run on musl, and then fails.
 * Returns the JVM options that point it at the library for glibc, if they are needed.
 */
export function snappyOptions(installed) {
  if (!existsSync('/lib/ld-musl-x86_64.so.1') || !process.report.getReport().header.glibcVersionRuntime) return [];
  const jar = readdirSync(`${installed}/jars`).find((name) => name.startsWith('snappy-java-'));
  installOnce(`${root}/snappy`, jar, () =>
    run(PYTHON, '-m', 'zipfile', '-e', `${installed}/jars/${jar}`, `${root}/snappy`),
  );
  return [`"-Dorg.xerial.snappy.lib.path=${root}/snappy/org/xerial/snappy/native/Linux/x86_64"`];
}

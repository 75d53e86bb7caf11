// Installs the Spark that the tests and benchmarks run against into .cache/, unless it is there.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { installOnce, installPython, missingPython, outputOf, run } from './install.mjs';

/** Spark 3.5's Connect server is a jar of its own, which pyspark does not hold. */
const RELEASES = {
  4: { version: '4.2.1', scala: '2.13', folder: 'spark', s3aPom: 'spark-s3a.pom.xml' },
  3.5: {
    version: '3.5.7',
    scala: '2.12',
    folder: 'spark-3.5',
    s3aPom: 'spark-3.5/s3a.pom.xml',
    server: 'org.apache.spark:spark-connect_2.12:3.5.7',
  },
};

export const SPARK_VERSION = process.env.SALTJOIN_SPARK_VERSION || '4';
if (!Object.hasOwn(RELEASES, SPARK_VERSION)) throw new Error('SALTJOIN_SPARK_VERSION must be 3.5 or 4.');
const release = RELEASES[SPARK_VERSION];
const S3A_POM = fileURLToPath(new URL(release.s3aPom, import.meta.url));
const LAUNCHER = fileURLToPath(new URL('spark-3.5/LoopbackServer.java', import.meta.url));
const root = fileURLToPath(new URL(`../.cache/${release.folder}`, import.meta.url));

export const SCALA_VERSION = release.scala;
export const PYTHON = `${root}/venv/bin/python`;
const S3A_JARS = `${root}/s3a`;
const SERVER = `${root}/server`;
export const CLASS_PATH = [...(release.server ? [SERVER, `${SERVER}/*`] : []), `${S3A_JARS}/*`].join(':');
export const SERVER_CLASS = release.server
  ? 'LoopbackServer'
  : 'org.apache.spark.sql.connect.service.SparkConnectServer';

const jdkTool = (name) => (process.env.JAVA_HOME ? `${process.env.JAVA_HOME}/bin/${name}` : name);
const hasMaven = () => outputOf('sh', '-c', 'command -v mvn') !== undefined;
const maven = (...words) => run('mvn', '--batch-mode', '--quiet', '-f', S3A_POM, ...words);

/** What this machine lacks to run Spark, if anything. */
export function missingForSpark() {
  if (process.platform === 'win32') return 'a POSIX shell';
  const java = outputOf(jdkTool('java'), '-version');
  if (!(Number(/version "(\d+)/.exec(java ?? '')?.[1]) >= 17)) return 'Java 17 or later';
  if (release.server && !(hasMaven() && outputOf(jdkTool('javac'), '-version'))) return 'Maven and javac';
  return missingPython();
}

/** Installs pyspark, and returns the folder that holds its `bin` and `jars`. */
export function installSpark() {
  // Only its jars and its protocol's descriptors are used, so it needs no other package.
  installPython(`${root}/venv`, '--no-deps', '--no-compile', `pyspark==${release.version}`);
  const installed = `${outputOf(PYTHON, '-c', 'import sysconfig; print(sysconfig.get_path("purelib"))')}/pyspark`;
  if (release.server) {
    installOnce(SERVER, release.server + readFileSync(LAUNCHER, 'utf8'), () => {
      maven('dependency:copy', `-Dartifact=${release.server}`, `-DoutputDirectory=${SERVER}`);
      run(jdkTool('javac'), '-proc:none', '-cp', `${installed}/jars/*:${SERVER}/*`, '-d', SERVER, LAUNCHER);
    });
  }
  return installed;
}

/** Installs the jars that let Spark read `s3a://`. Returns false if there is no Maven to do it with. */
export function installS3a() {
  if (!hasMaven()) return false;
  installOnce(S3A_JARS, readFileSync(S3A_POM, 'utf8'), () =>
    maven('dependency:copy-dependencies', `-DoutputDirectory=${S3A_JARS}`),
  );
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

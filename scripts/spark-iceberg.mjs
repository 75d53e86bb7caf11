// Installs Iceberg for the tests of its tables into .cache/, unless it is there.
import { fileURLToPath } from 'node:url';
import { installOnce, outputOf, run } from './install.mjs';

const VERSION = '1.12.0';
/** Its runtime for Spark 4.1 does not load in 4.2. */
const RUNTIME = 'iceberg-spark-runtime-3.5_2.12';
const COPY = 'org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy';

/** Returns the path of the jar, or nothing if there is no Maven to fetch it with. */
export function installIceberg() {
  if (outputOf('sh', '-c', 'command -v mvn') === undefined) return undefined;
  const folder = fileURLToPath(new URL(`../.cache/${RUNTIME}`, import.meta.url));
  const artifact = `-Dartifact=org.apache.iceberg:${RUNTIME}:${VERSION}`;
  installOnce(folder, VERSION, () =>
    run('mvn', '--batch-mode', '--quiet', COPY, artifact, `-DoutputDirectory=${folder}`),
  );
  return `${folder}/${RUNTIME}-${VERSION}.jar`;
}

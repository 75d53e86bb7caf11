// Runs a Spark Connect server on 127.0.0.1, with each executor in a process of its own.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, mkdirSync, mkdtempSync, openSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { CLASS_PATH, installSpark, SCALA_VERSION, SERVER_CLASS, snappyOptions } from './spark-install.mjs';

const HOST = '127.0.0.1';
const EXECUTORS = 2;
const START_MILLISECONDS = 300_000;

/** For many tiny queries, where compiling and scheduling take longer than the rows do. */
const QUICK_JVM = '-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=256m -XX:+UseSerialGC';
export const FOR_TINY_QUERIES = {
  'spark.driver.extraJavaOptions': `${QUICK_JVM} -Xms1g`,
  'spark.executor.extraJavaOptions': QUICK_JVM,
  'spark.sql.shuffle.partitions': '4',
  'spark.sql.codegen.cache.maxEntries': '2000',
  'spark.sql.ui.explainMode': 'simple',
  'spark.sql.ui.retainedExecutions': '50',
  'spark.ui.retainedJobs': '200',
  'spark.ui.retainedStages': '200',
  // A stream ends after 2 minutes by default. With this, any slow test reattaches as a long job does.
  'spark.connect.execute.reattachable.senderMaxStreamDuration': '3s',
  'spark.connect.progress.reportInterval': '200ms',
};

// The subshell kills the process group when its input closes. So Spark cannot outlive this process, however that ends.
const WITH_WATCHDOG = 'exec 3<&0; (read _ <&3; kill -s KILL 0) & exec "$@" </dev/null 3<&-';

const LOGGING = `rootLogger.level = warn
rootLogger.appenderRef.console.ref = console
appender.console.type = Console
appender.console.name = console
appender.console.layout.type = PatternLayout
appender.console.layout.pattern = %d{HH:mm:ss} %p %c{1}: %m%n%ex{3}
logger.server.name = org.apache.spark.sql.connect.service.SparkConnectServer
logger.server.level = info
`;

/** Checks that a port is free, or finds one for 0. */
async function freePort(port) {
  const server = createServer().listen(port, HOST);
  await once(server, 'listening');
  const found = server.address().port;
  await once(server.close(), 'close');
  return found;
}

/** Spark writes beside its jars, so each cluster gets a home of its own. */
function makeHome(installed) {
  const home = mkdtempSync(`${tmpdir()}/saltjoin-spark-`);
  for (const name of ['bin', 'jars']) symlinkSync(`${installed}/${name}`, `${home}/${name}`);
  for (const name of ['conf', 'tmp']) mkdirSync(`${home}/${name}`);
  writeFileSync(`${home}/conf/log4j2.properties`, LOGGING);
  return home;
}

function environmentFor(home, installed) {
  const inherited = Object.entries(process.env).filter(([name]) => !/^(SPARK|HADOOP|YARN|AWS)_/.test(name));
  const javaOptions = [`-Djava.io.tmpdir=${home}/tmp`, '-XX:-UsePerfData', ...snappyOptions(installed)];
  return {
    ...Object.fromEntries(inherited),
    SPARK_HOME: home,
    SPARK_SCALA_VERSION: SCALA_VERSION,
    SPARK_LOCAL_IP: HOST,
    SPARK_LOCAL_HOSTNAME: HOST,
    SPARK_LOCAL_DIRS: `${home}/tmp`,
    SPARK_DIST_CLASSPATH: CLASS_PATH,
    JAVA_TOOL_OPTIONS: [process.env.JAVA_TOOL_OPTIONS ?? '', ...javaOptions].join(' '),
    AWS_EC2_METADATA_DISABLED: 'true',
  };
}

/** The REST address of the application, once the server listens and every executor has joined. */
async function restUrlWhenReady(uiUrl, log) {
  if (!readFileSync(log, 'utf8').includes('Spark Connect server started')) return undefined;
  const get = (url) => fetch(url).then((response) => response.json());
  const [{ id }] = await get(`${uiUrl}/api/v1/applications`);
  const restUrl = `${uiUrl}/api/v1/applications/${id}`;
  // The driver is listed too.
  return (await get(`${restUrl}/executors`)).length > EXECUTORS ? restUrl : undefined;
}

/** Installs Spark if need be, starts it and waits until it takes queries. */
export async function startSpark({ port = 0, executorMegabytes = 1024, config = {} } = {}) {
  const installed = installSpark();
  const ports = await Promise.all([freePort(port), freePort(0)]);
  const home = makeHome(installed);
  const settings = {
    'spark.connect.grpc.binding.address': HOST,
    'spark.connect.grpc.binding.port': ports[0],
    'spark.driver.host': HOST,
    'spark.driver.bindAddress': HOST,
    'spark.driver.memory': '2g',
    'spark.executor.memory': `${executorMegabytes}m`,
    'spark.ui.port': ports[1],
    'spark.ui.showConsoleProgress': false,
    'spark.locality.wait': 0,
    'spark.sql.catalogImplementation': 'in-memory',
    'spark.sql.warehouse.dir': `${home}/warehouse`,
    // An s3a:// path reaches nothing, and looks for no credentials, until a session gives its own settings.
    'spark.hadoop.fs.s3a.endpoint': `http://${HOST}:1`,
    'spark.hadoop.fs.s3a.path.style.access': true,
    'spark.hadoop.fs.s3a.aws.credentials.provider': 'org.apache.hadoop.fs.s3a.SimpleAWSCredentialsProvider',
    ...config,
  };
  const command = [
    `${home}/bin/spark-submit`,
    ...['--class', SERVER_CLASS],
    ...['--master', `local-cluster[${EXECUTORS},1,${executorMegabytes}]`],
    ...Object.entries(settings).flatMap(([name, value]) => ['--conf', `${name}=${value}`]),
    // Spark 3.5 wants the name of an application, even for a class of its own.
    'spark-internal',
  ];

  const log = `${home}/driver.log`;
  const output = openSync(log, 'w');
  const child = spawn('sh', ['-c', WITH_WATCHDOG, 'sh', ...command], {
    cwd: home,
    env: environmentFor(home, installed),
    detached: true,
    stdio: ['pipe', output, output],
  });
  closeSync(output);
  const exited = once(child, 'exit').then(() => {});
  const removeHome = () => rmSync(home, { recursive: true, force: true, maxRetries: 5 });
  const stopAtExit = () => {
    child.stdin.destroy();
    removeHome();
  };
  process.once('exit', stopAtExit);
  const stop = async () => {
    process.off('exit', stopAtExit);
    child.stdin.destroy();
    await exited;
    removeHome();
  };

  const deadline = Date.now() + START_MILLISECONDS;
  while (child.exitCode === null && child.signalCode === null && Date.now() < deadline) {
    const restUrl = await restUrlWhenReady(`http://${HOST}:${ports[1]}`, log).catch(() => undefined);
    if (restUrl) return { url: `sc://${HOST}:${ports[0]}`, restUrl, home, exited, stop };
    await sleep(250);
  }
  const lastLines = readFileSync(log, 'utf8').split('\n').slice(-40).join('\n');
  await stop();
  throw new Error(`Spark did not start. Its log ends:\n${lastLines}`);
}

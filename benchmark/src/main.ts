import { readSettings, type Settings } from './settings.js';
import { field } from './suites/field.js';
import { memory } from './suites/memory.js';
import { peers } from './suites/peers.js';
import { runtime } from './suites/runtime.js';
import { salt } from './suites/salt.js';
import { skew } from './suites/skew.js';
import { spark } from './suites/spark.js';
import { strategies } from './suites/strategies.js';
import { SHAPES, SKEWS } from './workloads.js';

const suites: Record<string, (settings: Settings) => Promise<void>> = {
  peers: (settings) => peers(settings, Object.keys(SKEWS)),
  shapes: (settings) => peers(settings, Object.keys(SHAPES)),
  field,
  memory,
  strategies,
  skew,
  salt,
  runtime,
  spark,
};

const settings = readSettings();
const suite = suites[settings.suite];
if (!suite) throw new Error(`There is no suite "${settings.suite}". Try ${Object.keys(suites).join(', ')}.`);
await suite(settings);

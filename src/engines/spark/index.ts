/** The engine that runs on a Spark cluster. The planner's plan becomes SQL, and the rows stay where they are. */
import { JoinError } from '../../errors.js';
import type { Engine } from '../engine.js';
import { Cluster } from './cluster.js';
import type { Endpoint } from './connect/index.js';
import { takeCensus } from './diagnose.js';
import { openJoin } from './join.js';
import { checkOptions } from './limits.js';

export function sparkEngine(endpoint: Endpoint, config: Readonly<Record<string, string>>): Engine {
  return {
    checkOptions,
    open(settings) {
      const cluster = new Cluster(endpoint, config, settings);
      return {
        openJoin: (task) => openJoin(cluster, task),
        takeCensus: (input, task) => takeCensus(cluster, input, task),
        writeBuckets: () => Promise.reject(new JoinError('INTERNAL', 'Spark was asked to write buckets.')),
        close: () => cluster.close(),
      };
    },
  };
}

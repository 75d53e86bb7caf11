/** The engine that runs on a Spark cluster. The planner's plan becomes SQL, and the rows stay where they are. */
import { createHash } from 'node:crypto';
import { JoinError } from '../../errors.js';
import type { Engine, Session } from '../engine.js';
import { Cluster } from './cluster.js';
import type { Endpoint } from './connect/index.js';
import { keyDistribution } from './diagnose.js';
import { checkOptions } from './limits.js';
import { openJoin } from './open.js';
import { ConfiguredSession } from './session-settings.js';

interface SessionOnSpark extends Session {
  shared: ConfiguredSession;
}

export function sparkEngine(endpoint: Endpoint, config: Readonly<Record<string, string>>, isExact: boolean): Engine {
  return {
    checkOptions,
    // A digest, since the settings may hold secrets.
    id: createHash('sha256')
      .update(JSON.stringify([endpoint.address, endpoint.userId, Object.entries(config).sort()]))
      .digest('hex'),
    open(settings, host): SessionOnSpark {
      const shared = (host as SessionOnSpark | undefined)?.shared ?? new ConfiguredSession(endpoint, config);
      const cluster = new Cluster(shared, settings, isExact, host !== undefined);
      return {
        shared,
        openJoin: (task) => openJoin(cluster, task),
        keyDistribution: (input, task) => keyDistribution(cluster, input, task),
        writeBuckets: () => Promise.reject(new JoinError('INTERNAL', 'Spark was asked to write buckets.')),
        close: () => cluster.close(),
      };
    },
  };
}

/** The engine that runs in this process, on the Rust core. */
import type { Engine } from '../engine.js';
import { openJoin } from './join.js';
import { keyDistribution, writeBuckets } from './one-source.js';
import { Resources } from './resources.js';

export const nativeEngine: Engine = {
  open(settings) {
    const resources = new Resources(settings);
    return {
      openJoin: (task) => openJoin(resources, task),
      keyDistribution: (input, task) => keyDistribution(resources, input, task),
      writeBuckets: (input, destination, task) => writeBuckets(resources, input, destination, task),
      checkSources: () => resources.checkSources(),
      close: () => resources.close(),
    };
  },
};

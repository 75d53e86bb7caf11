import * as arrow from 'apache-arrow';
import * as saltjoin from 'saltjoin';
import runJoins from './joins.cjs';

await runJoins(saltjoin, arrow);

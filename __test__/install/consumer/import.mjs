import * as arrow from 'apache-arrow';
import * as saltjoin from 'saltjoin';
import * as sparkEntry from 'saltjoin/spark';
import runJoins from './joins.cjs';

await runJoins(saltjoin, sparkEntry, arrow);

require('./joins.cjs')(require('saltjoin'), require('saltjoin/spark'), require('apache-arrow'));

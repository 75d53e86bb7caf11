require('./joins.cjs')(require('saltjoin'), require('apache-arrow'));

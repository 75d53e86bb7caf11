mod errors;
mod pruning;
mod rows;
mod support;

//! Seeded comparisons with the plainest possible implementations, in ample memory and in almost none.

mod as_of;
mod buckets;
mod join;
mod profile;
mod support;

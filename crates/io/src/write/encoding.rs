//! What each format's writer provides.

use arrow_array::RecordBatch;
use saltjoin_core::{Context, Result, source::Encoded};

use super::OutputStream;

/// Workers each encode rows into a block of their own, and take turns appending blocks to the file.
pub trait Encoding: Send + Sync + 'static {
    type Block: Send;
    type File: Send;

    fn new_block(&self) -> Result<Self::Block>;

    /// Adds rows from the start of `batch`, at least one, and returns how many.
    fn encode(&self, block: &mut Self::Block, batch: &RecordBatch) -> Result<usize>;

    /// As in [`saltjoin_core::Sink`].
    fn takes_dictionaries(&self) -> bool {
        false
    }

    /// The fewest rows that are worth a block of their own.
    fn min_block_rows(&self) -> usize {
        0
    }

    fn can_copy(&self, _copies: &[Option<Encoded>], _other_bytes: usize) -> bool {
        false
    }

    /// Gives an empty block these columns. Until it is appended, its batches have only the others.
    fn add_copies(&self, _context: &Context, _block: &mut Self::Block, _copies: Vec<Option<Encoded>>) -> Result<()> {
        Ok(())
    }

    fn is_full(&self, block: &Self::Block) -> bool;

    fn held_bytes(&self, block: &Self::Block) -> usize;

    /// Finishes whatever work can be done without the file.
    fn seal(&self, block: &mut Self::Block) -> Result<()>;

    fn start(&self, stream: OutputStream) -> Result<Self::File>;

    /// Writes a sealed block, and leaves it empty for more rows.
    fn append(&self, file: &mut Self::File, block: &mut Self::Block) -> Result<()>;

    fn end(&self, file: &mut Self::File) -> Result<()>;

    fn stream(file: &mut Self::File) -> &mut OutputStream;

    fn warnings(&self) -> Vec<String> {
        Vec::new()
    }
}

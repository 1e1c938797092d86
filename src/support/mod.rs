//! What every layer needs: errors, files, text, random streams, linear algebra and vector types.

mod error;
pub mod files;
pub mod lanczos;
pub mod linear;
pub mod outputs;
pub mod random;
pub mod simd;
#[cfg(test)]
pub mod testing;
pub mod text;
pub mod tiled;

pub use error::{Error, Result};
pub(crate) use error::{log, refuse, refuse_at};

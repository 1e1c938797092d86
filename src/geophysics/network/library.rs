//! Any other graph, on the `rten` runtime.

use super::Request;
use super::onnx::{encode, parse};
use super::output::Channels;
use crate::support::{Error, Result, refuse};
use rten::{Model, RunOptions, ThreadPool, Value};
use std::sync::Arc;

pub struct LibraryNetwork {
    model: Model,
    /// Whether its input has its channels last. Latents always have them first.
    pub takes_channels_last: bool,
    dimensions: usize,
}

/// A pool of one thread: the sampler's workers already fill the cores.
pub struct LibraryWorkspace(Arc<ThreadPool>);

impl Default for LibraryWorkspace {
    fn default() -> Self {
        Self(Arc::new(ThreadPool::with_num_threads(1)))
    }
}

impl LibraryNetwork {
    pub fn load(onnx: &[u8], dimensions: usize) -> Result<Self> {
        // The library's errors give a node's name, which should tell its operator.
        let mut model = parse(onnx)?;
        for node in model.graph.iter_mut().flat_map(|graph| &mut graph.node) {
            node.name = node.op_type.clone();
        }
        match Model::load(encode(&model)?) {
            Ok(model) => Ok(Self { model, takes_channels_last: false, dimensions }),
            Err(error) => refuse!(
                "the ONNX runtime cannot load it: {error}; export it in another form, or with a later opset"
            ),
        }
    }

    /// The latent's shape, and the output's. `axes` are the latent's, with `None` for those of free length.
    pub fn fit(
        &self,
        axes: &[Option<usize>],
        Request { latent, cover, .. }: Request,
    ) -> Result<(Vec<usize>, Channels)> {
        let workspace = LibraryWorkspace::default();
        let output = |shape: &[usize]| {
            let size = shape.iter().fold(1usize, |size, &length| size.saturating_mul(length));
            if size > 1 << 20 {
                refuse!("a latent of shape {shape:?} is too large");
            }
            self.generate(shape, &vec![0.0; size], &workspace).map(|(channels, _)| channels)
        };
        let shape = match (latent, axes.iter().copied().collect::<Option<Vec<_>>>(), axes) {
            (Some(given), ..) => given.to_vec(),
            (None, Some(fixed), [_, ..]) => fixed,
            (None, None, &[Some(channels), rows, columns]) if self.dimensions == 2 => {
                // Both free axes grow together until each covers its side; only a run tells the image's size.
                let shape = |n| [channels, rows.unwrap_or(n), columns.unwrap_or(n)];
                let covers = |axis: usize, n| {
                    output(&shape(n)).is_ok_and(|found| found.image[1 + axis] >= cover[axis])
                };
                let length =
                    |axis, fixed: Option<usize>| fixed.or_else(|| (1..=128).find(|&n| covers(axis, n)));
                let (Some(rows), Some(columns)) = (length(0, rows), length(1, columns)) else {
                    // A graph that cannot run at all says why.
                    output(&shape(8))?;
                    refuse!("no small latent makes this generator cover the grid; set prior.latent");
                };
                vec![channels, rows, columns]
            }
            _ => refuse!("the generator does not state its input's shape; set prior.latent"),
        };
        output(&shape).map(|channels| (shape, channels))
    }

    pub fn generate(
        &self,
        shape: &[usize],
        latent: &[f64],
        workspace: &LibraryWorkspace,
    ) -> Result<(Channels, Vec<f32>)> {
        let failed = |error: &dyn std::fmt::Display| {
            Error::input(format!("the generator fails on a latent of shape {shape:?}: {error}"))
        };
        let input = match *shape {
            [channels, rows, columns] if self.takes_channels_last => {
                let values = (0..latent.len())
                    .map(|index| latent[index % channels * rows * columns + index / channels] as f32);
                Value::from_shape([1, rows, columns, channels].as_slice(), values.collect::<Vec<_>>())
            }
            _ => Value::from_shape(
                [&[1], shape].concat().as_slice(),
                latent.iter().map(|&value| value as f32).collect::<Vec<_>>(),
            ),
        };
        let input = input.map_err(|error| failed(&error))?;
        let options = RunOptions::default().with_thread_pool(Some(workspace.0.clone()));
        let output = self.model.run_one(input.into(), Some(options)).map_err(|error| failed(&error))?;
        let Some(output) = output.into_tensor::<f32>() else {
            refuse!("the generator's output must be 32-bit floats");
        };
        Ok((Channels::of(rten_tensor::Layout::shape(&output), self.dimensions)?, output.into_data()))
    }
}

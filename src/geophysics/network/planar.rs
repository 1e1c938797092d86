//! The kernel for a transposed convolution with few output channels, which would leave the scatter kernel's vectors nearly
//! empty. Here pixels fill the lanes instead, and zeros are not skipped.
//!
//! With a stride s, output `s·q + p` gets tap `p + s·m` of input `q − m`. So each **phase** p is a plain convolution, and all
//! phases read the same inputs. Each input channel becomes a plane with zeros between its rows, over which a vector runs without a break.

use super::chain::{Axis, Convolution};
use super::layout::Layout;
use super::tiling::output_layout;
use crate::support::Result;
use crate::support::simd::{AlignedBuffer, Kernel, MAX_LANES, Vector, VectorPath};
use std::ops::Range;

/// The sums that stay in registers: so many phases or channels, by so many vectors of pixels.
const OUTPUTS: usize = 4;
const VECTORS: usize = 3;
/// The most floats that a step reads or writes past its first.
const OVERRUN: usize = VECTORS * MAX_LANES;
/// Past the end of any image, so it reads as zero.
const PADDING: u32 = u32::MAX;

/// What one shift m adds to a group of outputs.
struct Shift {
    /// From the first float that the layer reads for q.
    offset: usize,
    /// A bit for each output that has a tap there.
    outputs: u8,
    /// For each input channel.
    weights: Vec<[f32; OUTPUTS]>,
}

struct Group {
    /// Each output's phase and channel.
    outputs: Vec<([usize; 3], usize)>,
    bias: [f32; OUTPUTS],
    shifts: Vec<Shift>,
}

pub struct PlanarConvolution {
    pub input: Layout,
    pub output: Layout,
    axes: [Axis; 3],
    groups: Vec<Group>,
    /// Of a plane, along each axis.
    pitches: [usize; 3],
    plane_length: usize,
    /// For each place in a plane, where its input pixel starts, or `PADDING`.
    pixels: Vec<u32>,
    /// The q that reach the wanted part of the image.
    window: [Range<usize>; 3],
}

pub struct PlanarScratch {
    planes: AlignedBuffer,
    sums: AlignedBuffer,
}

impl Convolution {
    pub fn suits_planes(&self) -> bool {
        let phases: usize = self.axes.iter().map(|axis| axis.stride).product();
        let is_plain = self.axes.iter().all(|axis| axis.dilation == 1 && axis.stride <= axis.kernel);
        is_plain && self.outputs < 8 && self.inputs >= 4 && phases * self.outputs > 1
    }
}

fn places([layers, rows, columns]: [usize; 3]) -> impl Iterator<Item = [usize; 3]> {
    (0..layers * rows * columns).map(move |at| [at / (rows * columns), at / columns % rows, at % columns])
}

fn dot(place: [usize; 3], pitches: [usize; 3]) -> usize {
    place[0] * pitches[0] + place[1] * pitches[1] + place[2] * pitches[2]
}

fn reaching(axis: Axis, outputs: &Range<usize>) -> Range<usize> {
    (axis.pad_before + outputs.start) / axis.stride..(axis.pad_before + outputs.end).div_ceil(axis.stride)
}

impl PlanarConvolution {
    pub fn new(convolution: &Convolution, input: Layout) -> Result<Self> {
        let (output, axes) = (output_layout(convolution, input)?, convolution.axes);
        let window = [0, 1, 2].map(|axis| reaching(axes[axis], &(0..output.shape()[axis])));
        let shifts = axes.map(|axis| axis.kernel.div_ceil(axis.stride));
        // The zeros after one row are also those before the next.
        let [layers, rows, columns] = [0, 1, 2].map(|axis| {
            let (inputs, wanted) = (input.shape()[axis], &window[axis]);
            (inputs + (shifts[axis] - 1).saturating_sub(wanted.start)).max(wanted.end)
        });
        let pitches = [rows * columns, columns, 1];
        let origin = dot(shifts.map(|count| count - 1), pitches);
        let outputs: Vec<_> = (0..convolution.outputs)
            .flat_map(|channel| places(axes.map(|axis| axis.stride)).map(move |phase| (phase, channel)))
            .collect();
        let group = |outputs: &[([usize; 3], usize)]| {
            let shift = |shift: [usize; 3]| {
                let (mut weights, mut present) = (vec![[0.0; OUTPUTS]; input.channels], 0);
                for (index, &(phase, to)) in outputs.iter().enumerate() {
                    let tap = [0, 1, 2].map(|axis| phase[axis] + axes[axis].stride * shift[axis]);
                    if (0..3).all(|axis| tap[axis] < axes[axis].kernel) {
                        present |= 1 << index;
                        let tap = dot(tap, [axes[1].kernel * axes[2].kernel, axes[2].kernel, 1]);
                        for (from, weights) in weights.iter_mut().enumerate() {
                            weights[index] = convolution.weights
                                [(from * convolution.outputs + to) * convolution.taps() + tap];
                        }
                    }
                }
                Shift { offset: origin - dot(shift, pitches), outputs: present, weights }
            };
            Group {
                bias: std::array::from_fn(|index| {
                    outputs.get(index).map_or(0.0, |output| convolution.bias[output.1])
                }),
                shifts: places(shifts).map(shift).filter(|shift| shift.outputs != 0).collect(),
                outputs: outputs.to_vec(),
            }
        };
        // An odd number of cache lines keeps the planes out of each other's cache sets.
        let plane_length = ((origin + layers * pitches[0] + OVERRUN).div_ceil(16) | 1) * 16;
        let groups = outputs.chunks(OUTPUTS).map(group).collect();
        let mut pixels = vec![PADDING; (origin + layers * pitches[0]).next_multiple_of(MAX_LANES)];
        for place in places(input.shape()) {
            pixels[origin + dot(place, pitches)] = input.pixel(place) as u32;
        }
        Ok(Self { input, output, axes, groups, pitches, plane_length, pixels, window })
    }

    /// Keeps the work that bears on this part of the output, and returns the part of the input that it reads.
    pub fn crop(&mut self, window: &[Range<usize>; 3]) -> [Range<usize>; 3] {
        self.window = [0, 1, 2].map(|axis| reaching(self.axes[axis], &window[axis]));
        [0, 1, 2].map(|axis| {
            let (Axis { kernel, stride, .. }, Range { start, end }) =
                (self.axes[axis], self.window[axis].clone());
            start.saturating_sub(kernel.div_ceil(stride) - 1)..end.min(self.input.shape()[axis])
        })
    }

    pub fn scratch(&self) -> PlanarScratch {
        let [planes, sums] =
            [self.input.channels, OUTPUTS].map(|count| AlignedBuffer::filled(0.0, count * self.plane_length));
        PlanarScratch { planes, sums }
    }

    /// From the window's first q to its last, in a plane.
    fn span(&self) -> Range<usize> {
        let [first, last] =
            [self.window.clone().map(|range| range.start), self.window.clone().map(|range| range.end - 1)];
        dot(first, self.pitches)..dot(last, self.pitches) + 1
    }

    pub fn multiply_adds(&self) -> u64 {
        let taps: u32 =
            self.groups.iter().flat_map(|group| &group.shifts).map(|shift| shift.outputs.count_ones()).sum();
        u64::from(taps) * (self.input.channels * self.window.iter().map(Range::len).product::<usize>()) as u64
    }

    /// With `relu`, negative inputs count as zero.
    pub fn run(
        &self,
        path: VectorPath,
        relu: bool,
        input: &[f32],
        output: &mut [f32],
        scratch: &mut PlanarScratch,
    ) {
        let PlanarScratch { planes, sums } = scratch;
        path.run(IntoPlanes { layer: self, floor: if relu { 0.0 } else { f32::MIN }, input, planes });
        for group in &self.groups {
            path.run(Convolve { layer: self, group, planes, sums });
            let mut planes = group.outputs.iter().zip(sums.chunks(self.plane_length));
            while let Some((&(phase, channel), sums)) = planes.next() {
                // With one channel and a stride of two, the next phase fills the gaps of this one.
                let between = self.is_in_pairs().then(|| planes.next()).flatten().map(|(_, sums)| sums);
                self.interleave(phase, sums, between, &mut output[channel..]);
            }
        }
    }

    fn is_in_pairs(&self) -> bool {
        self.output.channels == 1 && self.axes[2].stride == 2
    }

    fn interleave(&self, phase: [usize; 3], sums: &[f32], between: Option<&[f32]>, output: &mut [f32]) {
        let Layout { layer_pitch, row_pitch, channels, .. } = self.output;
        let [layers, rows, columns] = [0, 1, 2].map(|axis| {
            let (along, Range { start, end }) = (self.axes[axis], self.window[axis].clone());
            start..end.min((along.uncropped(self.input.shape()[axis]) - phase[axis]).div_ceil(along.stride))
        });
        let (first, step) = (self.span().start, self.axes[2].stride * channels);
        for (layer, row) in layers.flat_map(|layer| rows.clone().map(move |row| (layer, row))) {
            let q = [layer, row, columns.start];
            let place = [0, 1, 2].map(|axis| self.axes[axis].stride * q[axis] + phase[axis]);
            let output = &mut output[dot(place, [layer_pitch, row_pitch, channels])..];
            let from = dot(q, self.pitches) - first;
            let sums = &sums[from..][..columns.len()];
            let Some(between) = between else {
                sums.iter().enumerate().for_each(|(index, &sum)| output[index * step] = sum);
                continue;
            };
            let (pairs, odd_end) = output[..(2 * sums.len()).min(row_pitch - place[2])].as_chunks_mut();
            for ((pair, &even), &odd) in pairs.iter_mut().zip(sums).zip(&between[from..]) {
                *pair = [even, odd];
            }
            odd_end.copy_from_slice(&sums[pairs.len()..]);
        }
    }
}

struct IntoPlanes<'a> {
    layer: &'a PlanarConvolution,
    floor: f32,
    input: &'a [f32],
    planes: &'a mut [f32],
}

impl Kernel for IntoPlanes<'_> {
    #[inline(always)]
    fn run<V: Vector>(self) {
        let Self { layer, floor, input, planes } = self;
        let (channels, length) = (layer.input.channels, layer.plane_length);
        // In squares of pixels by channels. Lanes past the last channel have no plane, and are dropped.
        for first_channel in (0..channels).step_by(V::LANES) {
            let input = &input[first_channel..];
            let planes = &mut planes[first_channel * length..channels.min(first_channel + V::LANES) * length];
            for (index, pixels) in layer.pixels.chunks_exact(V::LANES).enumerate() {
                let mut square = [V::splat(0.0); MAX_LANES];
                for (vector, &pixel) in square.iter_mut().zip(pixels) {
                    if let Some(values) = input.get(pixel as usize..pixel as usize + V::LANES) {
                        *vector = V::splat(floor).max(V::load(values));
                    }
                }
                V::transpose(&mut square[..V::LANES]);
                for (channel, vector) in square[..V::LANES].iter().enumerate() {
                    let place = channel * length + index * V::LANES;
                    if let Some(values) = planes.get_mut(place..place + V::LANES) {
                        vector.store(values);
                    }
                }
            }
        }
    }
}

struct Convolve<'a> {
    layer: &'a PlanarConvolution,
    group: &'a Group,
    planes: &'a [f32],
    /// A plane's length for each output, from the span's start.
    sums: &'a mut [f32],
}

impl Kernel for Convolve<'_> {
    #[inline(always)]
    fn run<V: Vector>(self) {
        let (span, length) = (self.layer.span(), self.layer.plane_length);
        for first in span.clone().step_by(VECTORS * V::LANES) {
            let mut sums = [[V::splat(0.0); VECTORS]; OUTPUTS];
            for (sums, &bias) in sums.iter_mut().zip(&self.group.bias) {
                *sums = [V::splat(bias); VECTORS];
            }
            for shift in &self.group.shifts {
                let (planes, place) = (self.planes, [first + shift.offset, length]);
                // With an odd kernel and a stride of two, these are the phases that reach its last row and column.
                match shift.outputs {
                    0b0001 => add_shift::<V, 0b0001>(&mut sums, shift, planes, place),
                    0b0011 => add_shift::<V, 0b0011>(&mut sums, shift, planes, place),
                    0b0101 => add_shift::<V, 0b0101>(&mut sums, shift, planes, place),
                    _ => add_shift::<V, 0b1111>(&mut sums, shift, planes, place),
                }
            }
            for (output, sums) in sums.iter().enumerate() {
                let place = &mut self.sums[output * length + first - span.start..][..VECTORS * V::LANES];
                for (index, sum) in sums.iter().enumerate() {
                    sum.store(&mut place[index * V::LANES..]);
                }
            }
        }
    }
}

#[inline(always)]
fn add_shift<V: Vector, const PRESENT: u8>(
    sums: &mut [[V; VECTORS]; OUTPUTS],
    shift: &Shift,
    planes: &[f32],
    [first, length]: [usize; 2],
) {
    for (weights, values) in shift.weights.iter().zip(planes.chunks_exact(length)) {
        let mut inputs = [V::splat(0.0); VECTORS];
        for (index, input) in inputs.iter_mut().enumerate() {
            *input = V::load(&values[first..][..VECTORS * V::LANES][index * V::LANES..]);
        }
        for (output, sums) in sums.iter_mut().enumerate() {
            if PRESENT >> output & 1 == 1 {
                for (sum, &input) in sums.iter_mut().zip(&inputs) {
                    *sum = V::splat(weights[output]).mul_add(input, *sum);
                }
            }
        }
    }
}

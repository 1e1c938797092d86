//! The defaults and the automatic padding of convolutions and pools.

use super::super::onnx::attribute;
use super::writer::{Writer, integer, integers, set, text};
use crate::support::{Result, refuse};
use rten_onnx::onnx::NodeProto;

/// Of a kernel, a stride or an image along one axis.
const LONGEST: i64 = 1 << 20;

/// Along one axis.
struct Window {
    /// The distance that the kernel spans.
    reach: i64,
    stride: i64,
    output_padding: i64,
}

pub fn is_stated(node: &NodeProto) -> bool {
    attribute(node, "pads").is_some_and(|pads| pads.ints.iter().any(|&pad| pad != 0))
        || attribute(node, "auto_pad")
            .is_some_and(|automatic| automatic.s.as_deref().is_some_and(|mode| mode.starts_with("SAME")))
}

pub fn rewrite(mut node: NodeProto, operator: &str, writer: &mut Writer) -> Result<()> {
    let list = |node: &NodeProto, name| attribute(node, name).map(|given| given.ints.clone());
    let of_weights = node.input.get(1).and_then(|name| writer.shape_of(name)?.get(2..)).map(<[i64]>::to_vec);
    let kernel = list(&node, "kernel_shape").or(of_weights);
    let rank = kernel.as_ref().or(list(&node, "strides").as_ref()).map_or(2, Vec::len);
    // The library takes the defaults' lengths from a convolution's kernel_shape, and has none for a pool's strides.
    let defaults = match operator {
        "AveragePool" | "MaxPool" => &[("strides", 1, 1)][..],
        _ if attribute(&node, "kernel_shape").is_none() => {
            &[("strides", 1, 1), ("dilations", 1, 1), ("pads", 0, 2)]
        }
        _ => &[],
    };
    for &(name, value, each) in defaults {
        if attribute(&node, name).is_none() {
            set(&mut node, integers(name, &vec![value; each * rank]));
            writer.has_changed = true;
        }
    }

    let automatic = attribute(&node, "auto_pad").and_then(|mode| mode.s.clone()).unwrap_or_default();
    let (is_lower, is_upper, lengths) =
        (automatic == "SAME_LOWER", automatic == "SAME_UPPER", list(&node, "output_shape"));
    let window = |axis: usize| {
        let setting = |name, default| {
            list(&node, name)
                .map_or(Some(default), |all| all.get(axis).copied())
                .filter(|value| (default..=LONGEST).contains(value))
        };
        let taps = *kernel.as_ref()?.get(axis).filter(|taps| (1..=LONGEST).contains(taps))?;
        Some(Window {
            reach: (taps - 1) * setting("dilations", 1)? + 1,
            stride: setting("strides", 1)?,
            output_padding: setting("output_padding", 0)?,
        })
    };
    let windows: Option<Vec<_>> = (0..rank).map(window).collect();
    let is_short =
        windows.iter().flatten().any(|window| window.reach + window.output_padding < window.stride);
    let is_padded = windows.as_ref().is_none_or(|all| all.iter().any(|window| window.reach > 1));
    let is_transposed = operator == "ConvTranspose";
    if !(lengths.is_some()
        || is_lower && (is_padded || is_transposed)
        || is_upper && is_transposed && is_short)
    {
        return writer.keep(node);
    }
    let Some(windows) = windows.filter(|_| is_transposed || !is_short && node.output.len() == 1) else {
        refuse!(
            "its {operator} has a form of automatic padding that asmc cannot compute; export it with its pads stated"
        );
    };
    if !is_transposed {
        return mirrored(node, operator, rank, writer);
    }
    node.attribute
        .retain(|attribute| !matches!(attribute.name.as_deref(), Some("auto_pad" | "output_shape" | "pads")));
    writer.has_changed = true;
    match lengths {
        Some(lengths) => {
            cropped(node, &windows, &lengths[lengths.len().saturating_sub(rank)..], is_upper, writer)
        }
        None => {
            let totals =
                || windows.iter().map(|window| (window.reach + window.output_padding - window.stride).max(0));
            let before = |total: i64| (total + i64::from(!is_upper)) / 2;
            let pads: Vec<_> =
                totals().map(before).chain(totals().map(|total| total - before(total))).collect();
            set(&mut node, integers("pads", &pads));
            writer.keep(node)
        }
    }
}

/// The library puts any odd cell of padding at the end. In a mirror, that is the start.
fn mirrored(mut node: NodeProto, operator: &str, rank: usize, writer: &mut Writer) -> Result<()> {
    let axes: Vec<i64> = (2..2 + rank as i64).collect();
    let [back, end, axes] =
        [vec![-1; rank], vec![i64::MIN; rank], axes].map(|values| writer.integers(&values));
    let mirror =
        |writer: &mut Writer, name: &str| writer.add("Slice", &[name, &back, &end, &axes, &back], []);
    node.input.iter_mut().take(2).for_each(|input| *input = mirror(writer, input));
    set(&mut node, text("auto_pad", "SAME_UPPER"));
    let inputs: Vec<_> = node.input.iter().map(String::as_str).collect();
    let result = writer.add(operator, &inputs, node.attribute.clone());
    let result = mirror(writer, &result);
    writer.finish(&node, &result);
    Ok(())
}

/// A transposed convolution with no padding and the largest legal output, of which the stated `lengths` are cut out.
fn cropped(
    mut node: NodeProto,
    windows: &[Window],
    lengths: &[i64],
    is_upper: bool,
    writer: &mut Writer,
) -> Result<()> {
    if lengths.len() != windows.len() || lengths.iter().any(|length| !(1..=LONGEST).contains(length)) {
        refuse!("its ConvTranspose has an output_shape that does not fit its kernel; export it again");
    }
    let largest: Vec<_> = windows.iter().map(|window| window.output_padding.max(window.stride - 1)).collect();
    set(&mut node, integers("output_padding", &largest));
    set(&mut node, integers("pads", &vec![0; 2 * windows.len()]));
    let inputs: Vec<_> = node.input.iter().map(String::as_str).collect();
    let mut result = writer.add("ConvTranspose", &inputs, node.attribute.clone());
    let shape = writer.add("Shape", &[&result], []);
    for (index, (&length, window)) in lengths.iter().zip(windows).enumerate() {
        let (axis, unpadded) = (2 + index as i64, length + largest[index] - window.output_padding);
        let [place, unpadded, zero, two] =
            [axis, unpadded - i64::from(!is_upper), 0, 2].map(|value| writer.integers(&[value]));
        let mut start = writer.add("Gather", &[&shape, &place], []);
        for (operator, operand) in [("Sub", unpadded), ("Max", zero), ("Div", two)] {
            start = writer.add(operator, &[&start, &operand], []);
        }
        // Unlike a slice, this fails if the output is too short.
        let steps = writer.integers(&Vec::from_iter(0..length));
        let kept = writer.add("Add", &[&start, &steps], []);
        result = writer.add("Gather", &[&result, &kept], [integer("axis", axis)]);
    }
    writer.finish(&node, &result);
    Ok(())
}

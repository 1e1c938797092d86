mod builder;

use super::*;
use crate::support::random::Stream;
use crate::support::testing::{in_repository, read_rows, reference_data};
use builder::{Builder, integers};

fn load(onnx: &[u8], latent: Option<&[usize]>, cover: impl AsRef<[usize]>) -> Result<Network> {
    Network::load(
        onnx,
        Request { latent, cover: cover.as_ref(), output: Output::Tanh },
        VectorPath::available()[0],
    )
}

fn largest_difference(a: &[f32], b: &[f32]) -> f32 {
    assert_eq!(a.len(), b.len());
    a.iter().zip(b).map(|(a, b)| (a - b).abs()).max_by(f32::total_cmp).unwrap()
}

/// Every path gives the same bits, within 1e-4 of `expected`, on our own kernels.
fn assert_image(onnx: &[u8], shape: &[usize], latent: &[f64], expected: &[f32], what: &str) {
    let images = VectorPath::available().into_iter().map(|path| {
        let network = Network::load(
            onnx,
            Request { latent: Some(shape), cover: &vec![1; shape.len() - 1], output: Output::Tanh },
            path,
        )
        .unwrap();
        assert_eq!(network.library_reason(), None, "{what}");
        // A used workspace must leave no trace, even if its margins have overflowed.
        let mut workspace = Workspace::default();
        for earlier in [3e38, 0.7] {
            network.generate(&vec![earlier; latent.len()], &mut workspace).unwrap();
        }
        network.generate(latent, &mut workspace).unwrap().to_vec()
    });
    let images: Vec<_> = images.collect();
    assert!(images.iter().all(|image| *image == images[0]), "{what}: the paths differ");
    let size = expected.iter().fold(1.0f32, |size, value| size.max(value.abs()));
    let difference = largest_difference(&images[0], expected);
    println!("{what}: {difference:e}");
    assert!(difference < 1e-4 * size, "{what}: off by {difference}");
}

fn assert_matches_library(onnx: &[u8], shape: &[usize], what: &str) -> ([usize; 2], Vec<f32>) {
    let mut stream = Stream::for_test(7);
    let latent: Vec<f64> = (0..shape.iter().product()).map(|_: usize| stream.between(-1.0, 1.0)).collect();
    let expected = LibraryNetwork::load(onnx, 2)
        .unwrap()
        .generate(shape, &latent, &LibraryWorkspace::default())
        .unwrap();
    assert_image(onnx, shape, &latent, &expected.1, what);
    ([expected.0.image[1], expected.0.image[2]], expected.1)
}

fn assert_full_size(onnx: &[u8], channels: usize, weights: usize) {
    assert!((4 * weights..4 * weights + 50_000).contains(&onnx.len()));
    let (shape, image) = assert_matches_library(onnx, &[channels, 5, 3], "full size");
    assert_eq!(shape, [129, 65]);
    // A flat or saturated image would hide faults.
    assert!(image.iter().filter(|value| (0.02..0.9).contains(&value.abs())).count() > image.len() / 2);
}

#[test]
fn the_papers_first_architecture_matches_the_library() {
    let mut net = Builder::new(1, 1);
    for outputs in [512, 256, 128, 64] {
        net.layer(outputs, [5, 2, 2, 1, 0]).then("Relu").then("InstanceNormalization");
    }
    net.layer(1, [5, 2, 2, 1, 0])
        .then("Relu")
        .layer(64, [5, 1, 6, 3, 0])
        .then("Relu")
        .then("InstanceNormalization");
    assert_full_size(&net.layer(1, [5, 1, 10, 5, 0]).then("Tanh").finish(), 1, 4_318_400);
}

#[test]
fn the_papers_second_architecture_matches_the_library() {
    let mut net = Builder::new(3, 1);
    for outputs in [512, 256, 128, 64] {
        net.layer(outputs, [3, 2, 1, 1, usize::from(outputs == 64)]).then("Relu").then("BatchNormalization");
    }
    assert_full_size(&net.layer(1, [3, 2, 2, 1, 0]).then("Tanh").finish(), 3, 1_562_688);
}

#[test]
fn random_chains_match_the_library() {
    let operators = [
        "Relu",
        "Relu",
        "Relu",
        "Relu",
        "BatchNormalization",
        "BatchNormalization",
        "InstanceNormalization",
        "LeakyRelu",
        "PRelu",
        "Elu",
        "Tanh",
        "Sigmoid",
        "Softplus",
        "Clip",
        "Mul",
        "Add",
        "Sub",
        "Div",
        "Identity",
    ];
    for seed in 0..200 {
        // The last ones have layers that are unfolded and folded.
        let (mut random, narrow) = (Stream::for_test(1000 + seed), seed >= 150);
        let shape = [1 + random.below(4), 4 + random.below(3), 4 + random.below(3)];
        let mut net = Builder::new(shape[0], seed);
        for layers_left in (0..if narrow { 3 } else { 1 + random.below(3) }).rev() {
            let outputs = if layers_left == 0 || narrow && layers_left == 2 {
                1
            } else {
                [1, 2, 5, 8, 16, 24, 48, 64, 70][random.below(9)]
            };
            let [kernel, stride, dilation] =
                [5, if narrow { 1 } else { 3 }, 3].map(|most| [(); 2].map(|()| 1 + random.below(most)));
            let pads = [0, 1, 0, 1].map(|axis| random.below(1 + (kernel[axis] - 1) * dilation[axis] / 2));
            let attributes = vec![
                integers("strides", &stride),
                integers("dilations", &dilation),
                integers("pads", &pads),
                integers("output_padding", &stride.map(|stride| random.below(stride))),
            ];
            net.convolution(outputs, kernel, random.below(2) == 0, attributes);
            for _ in 0..random.below(4) {
                net.then(operators[random.below(operators.len())]);
            }
        }
        assert_matches_library(&net.finish(), &shape, &format!("seed {seed}"));
    }
}

#[test]
fn selu_has_its_published_constants() {
    let image = |onnx: Vec<u8>| {
        load(&onnx, None, [1, 8])
            .unwrap()
            .generate(&[-1.0, 1.0].repeat(4), &mut Workspace::default())
            .unwrap()
            .to_vec()
    };
    let before = image(Builder::new(1, 1).layer(1, [1, 1, 0, 1, 0]).finish());
    let expected: Vec<f32> =
        before.iter().map(|&x| if x > 0.0 { 1.0507 * x } else { 1.7581 * x.exp_m1() }).collect();
    assert!(
        largest_difference(
            &image(Builder::new(1, 1).layer(1, [1, 1, 0, 1, 0]).then("Selu").finish()),
            &expected
        ) < 1e-4
    );
}

fn floats(name: &str) -> Vec<f32> {
    let bytes = std::fs::read(in_repository("tests/data/onnx").join(name)).unwrap();
    bytes.as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes)).collect()
}

#[test]
fn both_of_pytorchs_exporters_give_pytorchs_image() {
    for (model, channels, cover) in
        [("cm1", 1, [125, 60]), ("cm2", 3, [125, 60]), ("upsampling", 2, [35, 20])]
    {
        let latent: Vec<f64> = floats(&format!("{model}_latent.f32")).into_iter().map(f64::from).collect();
        let expected = floats(&format!("{model}_image.f32"));
        for export in ["torchscript_fixed", "torchscript_dynamic", "dynamo_fixed", "dynamo_dynamic"] {
            let name = format!("{model}_{export}.onnx");
            let onnx = read_self_contained(&in_repository("tests/data/onnx").join(&name)).unwrap();
            let network = load(&onnx, None, cover).unwrap();
            assert_eq!(network.latent_shape(), [channels, 5, 3], "{name}");
            if model == "upsampling" {
                assert!(network.library_reason().is_some());
                assert!(
                    largest_difference(
                        network.generate(&latent, &mut Workspace::default()).unwrap(),
                        &expected
                    ) < 1e-5
                );
            } else {
                assert_image(&onnx, &[channels, 5, 3], &latent, &expected, &name);
            }
        }
    }
}

#[test]
fn a_cropped_image_keeps_its_bits_for_less_work() {
    for (name, onnx) in BUILT_IN {
        let cover = if name.ends_with("3d") { &[30, 40, 40][..] } else { &[70, 50] };
        let (whole, mut stream) = (load(onnx, None, cover).unwrap(), Stream::for_test(1));
        let latent: Vec<f64> =
            (0..whole.latent_shape().iter().product()).map(|_| stream.between(-1.0, 1.0)).collect();
        let (image, shape) =
            (whole.generate(&latent, &mut Workspace::default()).unwrap().to_vec(), whole.image_shape());
        // This holds each vector path to the fastest.
        assert_image(onnx, whole.latent_shape(), &latent, &image, name);
        for _ in 0..20 {
            let mut along = |&length: &usize| {
                let start = stream.below(length / 2);
                start..start + 1 + stream.below(15)
            };
            let window: Vec<_> = shape.iter().map(&mut along).collect();
            let (mut part, mut workspace) = (load(onnx, None, cover).unwrap(), Workspace::default());
            part.crop(&window);
            let cropped = part.generate(&latent, &mut workspace).unwrap();
            let extend = |starts: Vec<usize>, (range, length): (&std::ops::Range<usize>, &usize)| {
                starts
                    .iter()
                    .flat_map(|start| range.clone().map(move |place| start * length + place))
                    .collect()
            };
            let mut pixels = window.iter().zip(shape).fold(vec![0], extend).into_iter();
            assert!(pixels.all(|pixel| cropped[pixel] == image[pixel]), "{name} {window:?}");
            assert!(part.multiply_adds(&latent) < whole.multiply_adds(&latent));
        }
    }
}

#[test]
fn the_built_in_generators_match_the_library_at_other_sizes() {
    let latents = [[1, 2, 4], [2, 3, 7], [3, 2, 4], [2, 2, 6], [3, 8, 6]];
    for (index, (name, onnx)) in BUILT_IN.into_iter().enumerate().take(latents.len()) {
        assert_eq!(
            assert_matches_library(onnx, &latents[index], name).0,
            if index < 3 { [33, 97] } else { [32, 96] }
        );
    }
}

#[test]
fn the_reference_generators_give_the_reference_images() {
    let Some(data) = reference_data() else { return };
    for (name, channels) in [("channels", 1), ("braided", 3)] {
        let file = |ending: &str| data.join(format!("generators/{name}{ending}"));
        let image: Vec<f32> =
            read_rows(&file("_image.csv")).concat().iter().map(|&value| value as f32).collect();
        let onnx = read_self_contained(&file(".onnx")).unwrap();
        assert_image(&onnx, &[channels, 5, 3], &read_rows(&file("_latent.csv")).concat(), &image, name);
    }
}

#[test]
fn unusable_generators_are_refused() {
    let refusal = |onnx: &[u8], latent| load(onnx, latent, [10, 10]).err().unwrap().to_string();
    assert!(refusal(b"sx,sz,rx,rz", None).contains("not a whole ONNX file"));
    assert!(refusal(&BUILT_IN[0].1[..500_000], None).contains("not a whole ONNX file"));
    assert!(refusal(BUILT_IN[0].1, Some(&[3, 5, 3])).contains("takes [1, rows, columns]"));
    assert!(refusal(BUILT_IN[0].1, Some(&[1, 2000, 2000])).contains("use a smaller latent"));
    assert!(refusal(&Builder::new(1, 1).layer(3, [3, 2, 1, 1, 0]).finish(), None).contains("one channel"));
    let nan =
        Builder::new(1, 1).node("ConvTranspose", &[(&[1, 1, 3, 3], f64::NAN, f64::NAN)], Vec::new()).finish();
    assert!(refusal(&nan, None).contains("NaN"));

    let folder = tempfile::tempdir().unwrap();
    let alone = folder.path().join("alone.onnx");
    std::fs::copy(in_repository("tests/data/onnx/cm1_dynamo_fixed.onnx"), &alone).unwrap();
    assert!(read_self_contained(&alone).unwrap_err().to_string().contains("cm1_dynamo_fixed.onnx.data"));
}

#[test]
fn damaged_files_never_panic() {
    let whole = std::fs::read(in_repository("tests/data/onnx/cm2_torchscript_dynamic.onnx")).unwrap();
    let (mut stream, mut refused) = (Stream::for_test(1), 0);
    for _ in 0..1500 {
        let mut onnx = whole.clone();
        // The nodes and their attributes come first.
        onnx[stream.below(2500)] = stream.below(256) as u8;
        let image = prepare(onnx)
            .and_then(|onnx| load(&onnx, Some(&[3, 5, 3]), [1, 1]))
            .and_then(|net| net.generate(&[0.5; 45], &mut Workspace::default()).map(drop));
        refused += usize::from(image.is_err());
    }
    assert!(refused > 100);
}

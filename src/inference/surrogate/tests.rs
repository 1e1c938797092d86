use super::*;

fn random(count: usize, stream: &mut Stream) -> Vec<f32> {
    (0..count).map(|_| 0.2 * stream.normal() as f32).collect()
}

/// The outputs' dot product with `slopes`, and its gradients by the inputs and by the weights.
fn probe(path: VectorPath, weights: &[f32], inputs: &[f32], slopes: &[f32]) -> (f64, Vec<f32>, Vec<f32>) {
    let mut perceptron = Perceptron::new([48, 128, 32], path);
    perceptron.set_weights(weights);
    let (mut pass, last, mut by_weights) =
        (perceptron.pass(8), perceptron.layers.len(), vec![0.0; weights.len()]);
    pass.values[0].copy_from_slice(inputs);
    perceptron.forward(&mut pass);
    pass.gradients[last].copy_from_slice(slopes);
    perceptron.backward(&mut pass, Some(&mut by_weights));
    perceptron.backward(&mut pass, None);
    (crate::support::linear::dot(&pass.values[last], slopes), pass.gradients[0].to_vec(), by_weights)
}

#[test]
fn gradients_match_finite_differences_with_the_same_bits_on_every_path() {
    let (mut stream, paths) = (Stream::for_test(1), VectorPath::available());
    let size = Perceptron::new([48, 128, 32], paths[0]).weights.len();
    let [weights, inputs, slopes] = [size, 8 * 48, 8 * 32].map(|count| random(count, &mut stream));
    let found = probe(paths[0], &weights, &inputs, &slopes);
    assert!(paths.iter().all(|&path| probe(path, &weights, &inputs, &slopes) == found));
    for (gradient, of_weights) in [(&found.1, false), (&found.2, true)] {
        // A step along the gradient itself, of length 0.01.
        let norm = crate::support::linear::dot(gradient, gradient).sqrt();
        let [up, down] = [0.01, -0.01].map(|length| {
            let step = |values: &[f32]| -> Vec<f32> {
                values
                    .iter()
                    .zip(gradient)
                    .map(|(value, slope)| value + slope * (length / norm) as f32)
                    .collect()
            };
            if of_weights {
                probe(paths[0], &step(&weights), &inputs, &slopes).0
            } else {
                probe(paths[0], &weights, &step(&inputs), &slopes).0
            }
        });
        assert!(((up - down) / (0.02 * norm) - 1.0).abs() < 2e-3, "{} against {norm}", (up - down) / 0.02);
    }
}

#[test]
fn the_basis_spans_what_varies_and_no_more() {
    let mut stream = Stream::for_test(1);
    let draw = |_| {
        let [a, b] = [stream.normal() as f32, stream.normal() as f32];
        [7.0, a + b, a - b, 2.0 * a]
    };
    let basis = principal_directions((0..50).flat_map(draw).collect::<Vec<_>>().as_slice(), 4, 3);
    let length = |vector: [f32; 4]| {
        basis.chunks(4).map(|row| crate::support::linear::dot(row, &vector).powi(2)).sum::<f64>()
    };
    assert_eq!(basis.len(), 8);
    assert!((length([0.0, 2.0, 0.0, 2.0]) - 8.0).abs() < 1e-5 && length([1.0, 1.0, 1.0, -1.0]) < 1e-9);
}

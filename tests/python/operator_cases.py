"""Small graphs in ONNX's text form, each with its opset. x is the latent, of shape [1, 4, 5, 6].

w(2,3) stands for random weights of that shape and p(2,3) for positive ones. i(..) and f(..) are lists of
integers and of floats, and k(..) and c(..) single ones. n(5,2,3) is integers below 5, of shape [2, 3].
u(..) is random bytes, and z(..) one byte. A graph's last value is y.
"""

from itertools import product


def each(template, *choices, opset=17):
    """The template, with each combination of the choices in its `$`s."""
    for values in product(*(choice.split(";") for choice in choices)):
        text = template
        for value in values:
            text = text.replace("$", value.strip(), 1)
        yield opset, text


def one(*texts, opset=17):
    return [(opset, text) for text in texts]


PADS = 'auto_pad="SAME_UPPER"; auto_pad="SAME_LOWER"; auto_pad="VALID"; pads=[1,0,2,1]'
STRIDES = "strides=[1,1]; strides=[2,2]; strides=[3,2]"
SIGNS = "a = Greater(x, c(0.1)) b = Less(x, w(1,4,5,6))"
SEQUENCE = "s = SplitToSequence<axis=1>(x)"
JOINED = "y = ConcatFromSequence<axis=2>(t)"
STEPS = "s = Reshape(x, i(5,4,6))"

# These have three channels, between two transposed convolutions, and run on our own kernels.
ON_OWN_KERNELS = [
    *each("b = $(a)", "Relu; LeakyRelu; Elu; Selu; Softplus; Sigmoid; Tanh; Identity; Dropout; Clip"),
    *each("b = $(a)", "LeakyRelu<alpha=0.3>; Elu<alpha=0.4>; Selu<alpha=1.2, gamma=0.8>"),
    *each("b = $(a, $)", "Add; Sub; Mul; Div; PRelu", "p(1); p(3,1,1); p(1,3,1,1)"),
    *each("b = Clip(a, $)", "c(-0.2); c(-0.2), c(0.4); , c(0.3)"),
    *each("b = $(a)", "Clip<min=-0.2, max=0.3>; Dropout<ratio=0.5>", opset=9),
    *each("b = BatchNormalization$(a, p(3), w(3), w(3), p(3))", "; <epsilon=0.1, momentum=0.5>"),
    *each("b = InstanceNormalization$(a, p(3), w(3))", "; <epsilon=0.1>"),
    *each("b = ConvTranspose<$, $>(a, w(3,3,3,4), w(3))", STRIDES, PADS.split(";", 1)[1]),
    *one("b = ConvTranspose<strides=[2,3], dilations=[2,3], output_padding=[1,2]>(a, w(3,3,2,3))"),
]

CONVOLUTIONS = [
    *each("y = Conv<$, $>(x, w(3,4,$), w(3))", STRIDES, PADS, "3,3; 4,2"),
    *each("y = Conv<$>(x, w(2,4,1,1))", PADS),
    *each("y = Conv<kernel_shape=[2,3], dilations=[2,1], $>(x, w(3,4,2,3))", PADS),
    *each("y = Conv<group=$, kernel_shape=[3,3], pads=[1,1,1,1]>(x, w(4,1,3,3))", "4"),
    *one("y = Conv(x, w(3,4,3,2))", "y = Conv<group=2>(x, w(6,2,3,3), w(6))"),
    *one("v = Div(w(3,4,3,2), c(2.0)) y = Conv(x, v)"),
    *one("v = Reshape(x, i(1,4,30)) y = Conv<strides=[2]>(v, w(3,4,3))"),
    *each("y = ConvTranspose<$, $>(x, w(4,3,$), w(3))", STRIDES, PADS, "3,3; 4,5; 1,2"),
    *each("y = ConvTranspose<strides=[2,2], dilations=[2,1], $>(x, w(4,2,3,4))", PADS),
    *each("y = ConvTranspose<strides=[2,2], output_padding=[1,0], $>(x, w(4,2,3,4))", PADS),
    *each(
        "y = ConvTranspose<strides=[2,2], output_shape=$ $>(x, w(4,2,3,4), w(2))",
        "[10,12]; [11,13]; [12,15]",
        '; , auto_pad="SAME_UPPER"; , auto_pad="SAME_LOWER"; , output_padding=[1,1]',
    ),
    *one("y = ConvTranspose<group=2, strides=[2,2]>(x, w(4,3,3,3))"),
    *one("v = Reshape(x, i(1,4,30)) y = ConvTranspose<strides=[2]>(v, w(4,3,3))"),
    *each("y = $<kernel_shape=[3,2], $, $>(x)", "MaxPool; AveragePool", "strides=[1,1]; strides=[2,2]", PADS),
    *each("y = $<kernel_shape=[2,2]$>(x)", "MaxPool; AveragePool", "; , strides=[2,2], ceil_mode=1"),
    *each("y = AveragePool<kernel_shape=[3,3], pads=[1,1,1,1], count_include_pad=1, $>(x)", STRIDES),
    *each("y = $(x)", "GlobalAveragePool; GlobalMaxPool"),
]

RESIZING = [
    *each(
        'y = Resize<coordinate_transformation_mode="$", $>(x, , $)',
        "half_pixel; asymmetric; align_corners; pytorch_half_pixel",
        'mode="linear"; nearest_mode="floor"; nearest_mode="ceil"; nearest_mode="round_prefer_ceil"; '
        'nearest_mode="round_prefer_floor"',
        "f(1,1,2,3); f(1,1,1.5,0.75); , i(1,4,8,9)",
    ),
    *one("y = Resize(x, , f(1,1,2,2))"),
    *one('y = Resize<mode="linear">(x, f(), f(1,1,2,2))', opset=11),
    *each('y = Upsample<mode="$">(x, f(1,1,2,3))', "nearest; linear", opset=9),
    *each('y = Upsample<mode="$", scales=[1.0,1.0,2.0,2.0]>(x)', "nearest; linear", opset=7),
    *each("y = DepthToSpace<blocksize=2$>(x)", '; , mode="DCR"; , mode="CRD"'),
    *each("v = Concat<axis=1>(x, w(1,4,5,6)) y = DepthToSpace<blocksize=2$>(v)", '; , mode="CRD"'),
    *each("y = GridSample<align_corners=$>(x, w(1,3,4,2))", "0; 1"),
    *each('y = Pad<mode="$">(x, i(0,0,1,2,0,0,3,1))', "constant; reflect; edge; wrap", opset=19),
    *one("y = Pad(x, i(0,1,1,2,0,0,3,1), c(0.5))", "y = Pad(x, i(0,0,-1,2,0,0,1,-2))"),
    *one("y = Pad<pads=[0,0,1,2,0,0,3,1], value=0.5>(x)", opset=9),
]

NORMS = [
    *each("y = BatchNormalization$(x, p(4), w(4), w(4), p(4))", "; <epsilon=0.1>"),
    *one("v = Reshape(x, i(1,120)) y = BatchNormalization(v, p(120), w(120), w(120), p(120))", opset=9),
    *each("y = InstanceNormalization$(x, p(4), w(4))", "; <epsilon=0.1>"),
    *each("y = GroupNormalization<num_groups=$ $>(x, p(4), w(4))", "1; 2; 4", "; , epsilon=0.1", opset=21),
    *one("y = GroupNormalization<num_groups=2>(x, p(2), w(2))", opset=18),
    *one("y = LayerNormalization(x, p(6))", "y = LayerNormalization<axis=2, epsilon=0.1>(x, p(5,6), w(5,6))"),
    *one("y = RMSNormalization(x, p(6))", "y = RMSNormalization<axis=2, epsilon=0.1>(x, p(5,6))", opset=23),
    *each("y = LpNormalization$(x)", "; <p=1>; <axis=1>"),
    *(
        case
        for opset in (9, 11, 13)
        for case in each("y = $$(x)", "Softmax; LogSoftmax", "; <axis=1>; <axis=2>; <axis=-1>", opset=opset)
    ),
]

POINTWISE = [
    *each("y = $(x)", "Abs; Acos; Asin; Asinh; Atan; Atanh; Cos; Cosh; Erf; Exp; Neg; Sign; Sin; Sinh; Tan"),
    *each("y = $(x)", "Relu; LeakyRelu; Elu; Selu; Softplus; Softsign; Sigmoid; Tanh; Identity; Dropout"),
    *each("v = Mul(x, c(40.0)) y = $(v)", "Softplus; Sigmoid; Tanh; Erf; Elu; Softmax"),
    *each(
        "v = Mul(x, c(5.0)) y = $(v)", "Ceil; Floor; Round; HardSwish; HardSigmoid; Cast<to=7>; Cast<to=6>"
    ),
    *each("v = Add(x, c(2.0)) y = $(v)", "Acosh; Log; Reciprocal; Sqrt"),
    *each("y = $(x)", "LeakyRelu<alpha=0.3>; Elu<alpha=0.4>; Selu<alpha=1.2, gamma=0.8>"),
    *one("y = HardSigmoid<alpha=0.7, beta=0.3>(x)", "y = Round(f(0.5,1.5,2.5,-0.5))"),
    *each("y = Gelu$(x)", '; <approximate="tanh">', opset=20),
    *each("y = Swish$(x)", "; <alpha=2.0>", opset=24),
    *each("y = Clip(x, $)", "c(-0.2); c(-0.2), c(0.4); , c(0.3)"),
    *one("y = Clip<min=-0.2, max=0.3>(x)", "y = Dropout<ratio=0.5>(x)", opset=9),
    *one("t = Constant<value=bool{0}>() y, mask = Dropout(x, c(0.5), t)"),
    *each("y = $(x, $)", "Add; Sub; Mul; Div; PRelu; Max; Min; Mod<fmod=1>", "p(1); p(4,1,1); p(1,4,5,6)"),
    *each("y = $(x, w(6), w(5,1))", "Max; Min; Sum; Mean"),
    *one("y = Pow(x, c(2.0))", "y = Pow(x, c(3.0))", "y = Pow(p(6), x)"),
    *each("v = Mul(x, c(20.0)) t = Cast<to=7>(v) y = $(t, i($))", "Div; Mod; Mod<fmod=1>", "3; -3"),
    *each("y = Cast<to=$>(x)", "1; 9; 10; 11"),
    *each("v = Mul(x, c(50.0)) t = Abs(v) y = Cast<to=$>(t)", "2; 3"),
    *one("v = Mul(x, c(9.0)) y = CastLike(v, i(1))"),
    *one("t = BitCast<to=6>(x) y = BitCast<to=1>(t)", opset=26),
    *each("v = Round(x) y = $(v, c(0.0))", "Equal; Greater; GreaterOrEqual; Less; LessOrEqual"),
    *each(SIGNS + " y = $", "And(a, b); Or(a, b); Xor(a, b); Not(a); Where(a, x, w(6))"),
    *one("t = Greater(w(4,5), c(0.0)) y = NonZero(t)"),
    *one("v = Sqrt(x) y = IsNaN(v)", "v = Round(x) t = Reciprocal(v) y = IsInf(t)"),
    # The library fuses these.
    *one("s = Sigmoid(x) y = Mul(x, s)", "t = Mul(x, c(1.7)) s = Sigmoid(t) y = Mul(x, s)"),
    *one("a = Div(x, c(1.4142135)) b = Erf(a) d = Add(b, c(1.0)) e = Mul(x, d) y = Mul(e, c(0.5))"),
    *one(
        "m = ReduceMean<axes=[1]>(x) d = Sub(x, m) q = Pow(d, c(2.0)) v = ReduceMean<axes=[1]>(q) "
        "e = Add(v, c(0.01)) s = Sqrt(e) r = Div(d, s) t = Mul(r, p(4,1,1)) y = Add(t, w(4,1,1))",
        "q = Pow(x, c(2.0)) v = ReduceMean<axes=[1]>(q) e = Add(v, c(0.01)) s = Sqrt(e) r = Reciprocal(s) "
        "t = Mul(x, r) y = Mul(t, p(4,1,1))",
    ),
]

REDUCERS = "ReduceL1; ReduceL2; ReduceLogSum; ReduceLogSumExp; ReduceMax; ReduceMean; ReduceMin; ReduceProd; "
REDUCERS += "ReduceSum; ReduceSumSquare"
ALGEBRA = [
    *each("v = Add(x, c(1.1)) y = $$", REDUCERS, "<axes=[1,-1]>(v); <axes=[2], keepdims=0>(v)", opset=11),
    *each("v = Add(x, c(1.1)) y = $$", REDUCERS, "(v, i(1)); (v); <noop_with_empty_axes=1>(v)", opset=18),
    *each("y = $$(x)", "ArgMax; ArgMin", "<axis=1>; <axis=-1, keepdims=0>"),
    *each("y = CumSum<exclusive=$, reverse=$>(x, k(2))", "0; 1", "0; 1"),
    *each("$ = TopK$(x, i(2))", "y, t; t, y", "; <axis=1, largest=0>"),
    *one("y = MatMul(x, w(6,3))", "y = MatMul(w(2,1,3,5), x)", "t = MatMul(x, w(6,3)) y = Add(t, w(3))"),
    *each(
        "v = Reshape(x, i(10,12)) y = Gemm$",
        "(v, w(12,3)); <transB=1, alpha=0.5, beta=2.0>(v, w(3,12), w(3))",
    ),
    *one("v = Reshape(x, i(10,12)) y = Gemm<transA=1>(v, w(10,3), w(12,1))"),
    *each('y = Einsum<equation="$">(x, w(4,6))', "bchw,cw->bh; bchw,cv->bvhw; ...chw,cw"),
    *each("y = Attention$(x, w(1,4,5,6), w(1,4,5,6))", "; <is_causal=1>; <scale=0.7, softcap=0.5>", opset=23),
    *one(STEPS + " y = Attention<q_num_heads=2, kv_num_heads=1>(s, w(5,3,3), w(5,3,3))", opset=23),
    *each("y = RotaryEmbedding$(x, w(1,5,3), w(1,5,3))", "; <interleaved=1>", opset=23),
    *each(STEPS + " y = GRU<hidden_size=2, linear_before_reset=1$", ">(s, w(1,6,6), w(1,6,2), w(1,12))"),
    *each(
        STEPS + ' y = LSTM<hidden_size=2, direction="$">(s, w(1,8,6), w(1,8,2), w(1,16))', "forward; reverse"
    ),
    *one(STEPS + ' y = LSTM<hidden_size=2, direction="bidirectional">(s, w(2,8,6), w(2,8,2))'),
    *one(
        "q = QuantizeLinear(x, c(0.01), z(120)) y = DequantizeLinear(q, c(0.01), z(120))",
        "y = QuantizeLinear(x, f(0.01,0.02,0.03,0.04), u(4))",
        "y = QuantizeLinear<axis=2>(x, p(5), u(5))",
        "v = DequantizeLinear(u(1,4,5,6), p(4), u(4)) y = Mul(v, x)",
        "q, s, o = DynamicQuantizeLinear(x) y = MatMulInteger(q, u(6,3), o, z(100))",
        "q, s, o = DynamicQuantizeLinear(x) y = ConvInteger<strides=[2,1]>(q, u(2,4,3,3), o, z(100))",
    ),
]

SHAPES = [
    *each(
        "y = $", "Shape(x); Shape<start=1, end=-1>(x); Size(x); Flatten(x); Flatten<axis=3>(x); Squeeze(x)"
    ),
    *each(
        "t = $ y = Shape(t)",
        "Reshape(x, i(0,-1,3)); Flatten<axis=-1>(x); Unsqueeze(x, i(1,-1)); Squeeze(x, i(0))",
    ),
    *each("t = $ y = Shape(t)", "Unsqueeze<axes=[0,2]>(x); Squeeze<axes=[0]>(x)", opset=11),
    *each("y = Transpose$(x)", "; <perm=[0,2,3,1]>"),
    *one("y = Concat<axis=-2>(x, w(1,4,2,6))", "y = Expand(x, i(2,1,1,1))", "y = Tile(x, i(1,2,1,3))"),
    *each("y = Slice(x, $)", "i(0,1), i(1,3); i(-1), i(-99), i(3), i(-2); i(1,0), i(99,-1), i(2,3), i(2,1)"),
    *one("y = Slice<starts=[1], ends=[4], axes=[2]>(x)", "t, y = Split<axis=1, split=[1,3]>(x)", opset=9),
    *one("t, y = Split<axis=1>(x)", "t, y = Split<axis=2>(x, i(2,3))"),
    *one("t, y = Split<axis=2, num_outputs=2>(x)", opset=18),
    *each("y = Gather<axis=$>(x, $)", "1; -1", "k(-1); n(4,2,3)"),
    *one("y = GatherElements<axis=2>(x, n(5,1,4,3,6))", "y = GatherND<batch_dims=1>(x, n(4,1,3,2))"),
    *each(
        'y = ScatterElements<axis=3, reduction="$">(x, n(6,1,4,5,1), w(1,4,5,1))',
        "none; add; mul; min; max",
        opset=18,
    ),
    *each(STEPS + ' y = ScatterND<reduction="$">(s, n(4,1,2), w(1,6))', "none; add; mul; min; max", opset=18),
    *one("y = Scatter<axis=3>(x, n(6,1,4,5,1), w(1,4,5,1))", opset=9),
    *each("t = ArgMax<axis=1>(x) y = OneHot$(t, k(4), f(-1,2))", "; <axis=1>"),
    *each("y = Trilu$", "(x); <upper=0>(x, k(-1))"),
    *each("v = Reshape(x, i(10,12)) y = EyeLike$(v)", "; <k=2>"),
    *each("s = Shape(x) t = ConstantOfShape$(s) y = Add(x, t)", "; <value=float[1]{0.5}>"),
    *one("t = Range(c(0.0), c(3.0), c(0.5)) y = Add(x, t)", "y = Range(k(9), k(1), k(-3))"),
    *each("t = Constant<$>() y = Mul(x, t)", "value_float=0.5; value_floats=[0.5]; value=float[1]{0.5}"),
    *each("t = Constant<$>() y = Gather<axis=1>(x, t)", "value_int=2; value_ints=[2,0]"),
    *one(STEPS + " y = ReverseSequence(s, i(1,5,3,2))"),
    *each(
        SEQUENCE + " $",
        "y = SequenceAt(s, k(-1)); y = SequenceLength(s); y = ConcatFromSequence<axis=3, new_axis=1>(s); "
        f"t = SequenceErase(s, k(1)) {JOINED}; t = SequenceInsert(s, w(1,1,5,6), k(1)) {JOINED}",
    ),
    *one(
        f"t = SequenceConstruct(x, w(1,4,5,6)) {JOINED}",
        f"s = SequenceEmpty() t = SequenceInsert(s, x) {JOINED}",
    ),
    *one(
        "m = ReduceSum<keepdims=0>(x) t = Greater(m, c(0.0)) "
        "y = If<then_branch = a () => (float[1,2,4,5] r) { r = Conv(x, w(2,4,2,2)) }, "
        "else_branch = b () => (float[1,2,4,5] e) { e = Conv(x, w(2,4,2,2)) }>(t)",
        "t = Constant<value=bool{1}>() y = Loop<body = a (int64 j, bool g, float[1,4,5,6] v) => "
        "(bool h, float[1,4,5,6] r) { h = Identity(g) r = Sin(v) }>(k(3), t, x)",
    ),
]

ON_THE_LIBRARY = [*CONVOLUTIONS, *RESIZING, *NORMS, *POINTWISE, *ALGEBRA, *SHAPES]

# Each with the name that its refusal must give.
REFUSED = [
    ("Resize", 17, 'y = Resize<mode="cubic">(x, , f(1,1,2,2))'),
    ("Resize", 18, 'y = Resize<mode="linear", antialias=1>(x, , f(1,1,0.5,0.5))'),
    ("Resize", 18, "y = Resize<axes=[2,3]>(x, , f(2,2))"),
    ("Resize", 10, "y = Resize(x, f(1,1,2,2))"),
    ("BatchNormalization", 9, "y, a, b, d, e = BatchNormalization(x, p(4), w(4), w(4), p(4))"),
    ("BatchNormalization", 15, "y, a, b = BatchNormalization<training_mode=1>(x, p(4), w(4), w(4), p(4))"),
    ("Dropout", 17, "t = Constant<value=bool{1}>() y = Dropout(x, c(0.5), t)"),
    ("RandomNormalLike", 17, "t = RandomNormalLike(x) y = Add(x, t)"),
    (
        "ConvInteger",
        17,
        "q, s, o = DynamicQuantizeLinear(x) y = ConvInteger<pads=[1,1,1,1]>(q, u(2,4,3,3), o)",
    ),
    ("LRN", 17, "y = LRN<size=3>(x)"),
    ("MaxPool", 17, "y = MaxPool<kernel_shape=[2,2], dilations=[2,2]>(x)"),
    ("Conv", 17, 'y = Conv<strides=[3,3], auto_pad="SAME_LOWER">(x, w(2,4,2,2))'),
    ("GridSample", 17, 'y = GridSample<mode="nearest">(x, w(1,3,4,2))'),
]

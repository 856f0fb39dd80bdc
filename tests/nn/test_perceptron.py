import warnings

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import neuroopt
from neuroopt import InputError, Notice
from neuroopt.kernels.network import ACTIVATIONS
from neuroopt.nn import RecurrentPerceptron, Unit


def with_weights(layer, weights):
    layer.double().weight.data = torch.tensor(weights, dtype=torch.float64)
    return layer


def cascade(activation="tanh", output="identity"):
    """A layer with every kind of tap."""
    torch.manual_seed(0)
    units = [
        Unit("identity", inputs=[2, [3]], units={0: 2}),
        Unit(activation, series=[2], feedback=1, errors=1, units={0: 2, 2: [1]}),
        Unit("sin", series=2),
    ]
    read = {1: [0, 2], 2: 1}
    return RecurrentPerceptron([1, 3], 2, 1, [1, 0], units, output, read=read).double()


def sample(steps=12):
    generator = torch.Generator().manual_seed(1)
    y = torch.randn(2, steps, generator=generator, dtype=torch.float64) / 2
    y[0, 4:7] = torch.nan
    return y, torch.randn(2, steps, 2, generator=generator, dtype=torch.float64) / 2


def sunspot_arv(layer):
    y = torch.tensor(neuroopt.data.sunspots().to_numpy()[:280])
    errors = (y - 200 * layer(y / 200)[0]).detach() ** 2 / 1495.6
    return errors[221:256].mean().item(), errors[256:].mean().item()


def test_the_papers_linear_sunspot_model():
    layer = with_weights(RecurrentPerceptron(series=3), [1.2605, -0.4915, -0.1321, 0.0831])
    assert sunspot_arv(layer) == pytest.approx((0.1732, 0.4513), abs=1e-4)


def test_the_papers_transversal_sunspot_network():
    layer = RecurrentPerceptron(units=[Unit(series=8), Unit(series=1)], activation="tanh")
    first = [-1.5332, 1.7664, 1.3729, 0.3080, -0.2951, 0.0252, -0.2966, -0.2740, 1.1819]
    with_weights(layer, [*first, -1.1093, -0.2191, -0.9448, -1.1872, 0.5423])
    assert sunspot_arv(layer) == pytest.approx((0.0970, 0.3720), abs=1e-4)


def test_the_papers_logistic_model():
    layer = RecurrentPerceptron(units=[Unit("sin", series=1, bias=False)])
    x = [0.2]
    for _ in range(100):
        x.append(4 * x[-1] * (1 - x[-1]))
    x = torch.tensor(x, dtype=torch.float64)
    errors = x - with_weights(layer, [3.1476, 1, 0.0274])(x)[0]
    assert errors[1:].square().mean().item() == pytest.approx(0.00040, abs=1e-5)


def test_class_two_feeds_back_the_summed_estimate():
    layer = RecurrentPerceptron(feedback=1, units=[Unit(feedback=1, bias=False)])
    assert layer.tap_names() == [
        "h1 <- yhat[t-1]",
        "yhat <- yhat[t-1]",
        "yhat <- h1[t]",
        "yhat <- 1",
    ]
    estimates, _ = with_weights(layer, [2, 0.5, 3, 1])(torch.zeros(2))
    assert estimates.tolist() == pytest.approx([1, 0.5 + 3 * np.tanh(2) + 1])


@given(st.sampled_from(ACTIVATIONS), st.sampled_from(ACTIVATIONS[:6]))
def test_kernels_equal_the_torch_path(activation, output):
    layer, results = cascade(activation, output), []
    for layer.compiled in (True, False):
        y, inputs = (tensor.requires_grad_() for tensor in sample())
        estimates, state = layer(y, inputs)
        loss = estimates.square().sum() + state.sin().sum()
        results.append((estimates, state, *torch.autograd.grad(loss, (layer.weight, y, inputs))))
    torch.testing.assert_close(*results, rtol=1e-11, atol=1e-12)


def test_gradcheck_through_weights_data_and_state():
    layer = cascade()
    y, inputs = sample(4)

    def call(weight, *arguments):
        return torch.func.functional_call(layer, {"weight": weight}, arguments)

    arguments = (layer.weight, y, inputs, layer(y, inputs)[1])
    assert torch.autograd.gradcheck(call, [a.detach().requires_grad_() for a in arguments])


@given(st.integers(0, 12))
def test_the_state_continues_a_sequence(cut):
    layer, (y, inputs) = cascade(), sample()
    head, state = layer(y[:, :cut], inputs[:, :cut])
    tail, _ = layer(y[:, cut:], inputs[:, cut:], state)
    assert torch.equal(torch.cat([head, tail], 1), layer(y, inputs)[0])


def test_without_a_series_it_runs_free():
    layer = with_weights(RecurrentPerceptron(series=1, inputs=[1], bias=False), [0.5, 1])
    assert layer(inputs=torch.tensor([1.0, 0, 0]))[0].tolist() == [1, 0.5, 0.25]


def test_vmap_and_grad_of_torch_func():
    layer, data = cascade(), sample()

    def loss(weight):
        return torch.func.functional_call(layer, {"weight": weight}, data)[0].square().sum()

    weights = torch.stack([layer.weight.detach(), layer.weight.detach() / 2])
    fast = torch.func.vmap(torch.func.grad(loss))(weights)
    layer.compiled = False
    torch.testing.assert_close(fast, torch.func.vmap(torch.func.grad(loss))(weights))


def test_any_activation_and_any_device():
    layer = RecurrentPerceptron(series=1, activation=torch.nn.PReLU(init=0.5), bias=False)
    assert len(list(layer.parameters())) == 2
    assert with_weights(layer, [1])(torch.tensor([-2.0, 3, 0]))[0].tolist() == [0, -1, 3]
    estimates, _ = RecurrentPerceptron(2, 1, units=1, device="meta")(
        torch.ones(3, 4, device="meta")
    )
    assert (estimates.shape, estimates.device.type) == ((3, 4), "meta")


def test_adam_trains_it_inside_a_network():
    torch.manual_seed(0)
    x = torch.randn(4, 100, 3)
    teacher = with_weights(RecurrentPerceptron(feedback=1, inputs=[1], bias=False), [0.8, 1])
    target = teacher(inputs=x[..., :1] - x[..., 2:])[0].detach().float()
    front, layer = torch.nn.Linear(3, 1), RecurrentPerceptron(feedback=1, inputs=[1])
    adam = torch.optim.Adam([*front.parameters(), *layer.parameters()], lr=0.03)
    for _ in range(300):
        adam.zero_grad()
        (layer(inputs=front(x))[0] - target).square().mean().backward()
        adam.step()
    assert layer.weight[0].item() == pytest.approx(0.8, abs=0.01)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"series": [0]}, "y is not known at lag 0"),
        ({"inputs": [[-1]]}, "u1 is not known at lag -1"),
        ({"series": 1.5}, "1.5"),
        ({"inputs": 2}, r"try \[2\]"),
        ({"activation": "relu"}, "unknown activation 'relu'"),
        ({"units": [Unit(units={3: 1})]}, "no unit 3"),
    ],
)
def test_bad_structures_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        RecurrentPerceptron(**arguments)


def test_bad_shapes_are_refused():
    layer, (y, inputs) = cascade(), sample()
    with pytest.raises(InputError, match="2 inputs"):
        layer(y)
    with pytest.raises(InputError, match=r"\(2, 12\) and \(2, 5, 2\)"):
        layer(y, inputs[:, :5])
    with pytest.raises(InputError, match="state has shape"):
        layer(y, inputs, torch.zeros(7))


def test_several_outputs_read_each_other_and_fill_their_own_gaps():
    layer = with_weights(RecurrentPerceptron(series=1, bias=False, outputs=2), [0, 2, 3, 0])
    assert layer.tap_names()[1:3] == ["yhat1 <- y2[t-1]", "yhat2 <- y1[t-1]"]
    y = torch.tensor([[1, 10], [torch.nan, 100], [0, 0]])
    assert layer(y)[0].tolist() == [[0, 0], [20, 3], [200, 60]]
    with pytest.raises(InputError, match=r"y must be \(\.\.\., T, 2\)"):
        layer(torch.zeros(5))


def test_kernels_equal_the_torch_path_on_several_outputs():
    layer, results = RecurrentPerceptron(2, 1, 1, [2], units=2, outputs=2).double(), []
    for layer.compiled in (True, False):
        inputs, y = sample()
        y[0, 3:6, 0] = y[:, 5:8, 1] = torch.nan
        estimates, state = layer(y.requires_grad_(), inputs.nan_to_num())
        loss = estimates.square().sum() + state.sin().sum()
        results.append((estimates, state, *torch.autograd.grad(loss, (layer.weight, y))))
    torch.testing.assert_close(*results, rtol=1e-11, atol=1e-12)
    assert layer(inputs=torch.ones(3, 7, 1))[0].shape == (3, 7, 2)


def test_opcheck():
    layer = cascade()
    weights = layer.weight.detach().expand(2, -1).clone().requires_grad_()
    trace = torch.randn(2, 8, layer._wiring.width, dtype=torch.float64, requires_grad=True)
    torch.library.opcheck(torch.ops.neuroopt.unroll, (weights, trace, layer._layout.text))
    with pytest.raises(ValueError, match="don't fit"):
        torch.ops.neuroopt.unroll(weights, trace[..., 1:], layer._layout.text)


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "error::torch.jit.TracerWarning")
def test_a_traced_layer_takes_another_length():
    layer, (y, inputs) = cascade(), sample()
    state = layer(y, inputs)[1].detach()
    traced = torch.jit.trace(layer, (y[:, :3], inputs[:, :3], state))
    torch.testing.assert_close(traced(y, inputs, state), layer(y, inputs, state))


@pytest.mark.parametrize("compiled", [True, False])
def test_it_compiles_as_one_graph(compiled):
    layer, data = cascade(), sample(3)
    layer.compiled = compiled
    torch.testing.assert_close(
        torch.compile(layer, fullgraph=True, backend="eager")(*data), layer(*data)
    )


def test_it_exports():
    layer, (y, inputs) = cascade(), sample()
    exported = torch.export.export(layer, (y.flip(0), 2 * inputs)).module()
    torch.testing.assert_close(exported(y, inputs), layer(y, inputs))


def test_a_last_axis_of_one_is_not_misread_in_silence():
    """(4, 50, 1) may be 4 series of 50 steps, or 200 series of one step."""
    layer, y = RecurrentPerceptron(series=2), torch.randn(4, 50)
    with pytest.warns(Notice, match=r"pass y\[..., 0\]"):
        layer(y[..., None])
    with warnings.catch_warnings(action="error"):
        layer(y[:, -1:], state=layer(y[:, :-1])[1])

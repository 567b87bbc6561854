"""The bootstrap updaters, the paper's baselines: weigh the particles as they lie, and resample."""

import numpy as np
from stonesoup.base import Property
from stonesoup.models.base import Model

from .._maths.arrays import Array, Index, ratio, sums
from .._maths.gating import Pairs, gated_likelihoods
from .._maths.gaussian import Mixture, merge
from .._maths.sampling import Draw, balanced_draw, draw_points, regularisation_covars
from .._maths.unscented import Linearisation, Scaling
from .._models import models
from .._models.measurement_set import ModelGroup
from .gate import gate_group, with_scaled_noise
from .stages import AssociationGraph, SensorUpdate, UpdateInputs
from .updater import ParticleUpdater
from .weightings import CardinalisedWeighting, PoissonWeighting


class BootstrapUpdater(ParticleUpdater):
    """Base class of the updaters for the point particles of a `BootstrapPredictor`."""

    num_particles: int = Property(default=2500, doc="The particles that are kept by resampling.")
    regularise: bool = Property(
        default=True,
        doc="Whether to jitter the particles after resampling, and to favour weak targets in it. "
        "Without this they collapse wherever the process noise is small.",
    )

    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        self._check_particles("num_particles")

    def _update_components(self, inputs: UpdateInputs) -> SensorUpdate:
        components = inputs.components
        if components.covars.any():
            raise ValueError(
                "a bootstrap updater needs the point particles of a BootstrapPredictor"
            )
        pairs = self._likelihoods(inputs)
        graph = AssociationGraph.of(inputs, pairs)
        association = graph.association
        shares = inputs.weighting.shares(association)
        labels = inputs.weighting.labels(association, shares, inputs.first_label)

        # One draw over every pair and every miss, grouped by edge and by label
        ancestors = np.concatenate([pairs.component, np.arange(len(components.weights))])
        weights = np.concatenate([graph.pair_weights, graph.missed_weights])
        groups = np.concatenate([graph.pair_edge, len(labels) + graph.component_label])
        masses = np.concatenate(shares)
        (count,) = self._budget(shares, self.num_particles)
        draw = balanced_draw(weights, groups, masses, count, 0.5 * self.regularise, self._rng)
        means = components.means.take(ancestors[draw.picks], axis=1)
        if self.regularise and len(pairs.component):
            means = self._jitter(means, components, pairs, graph, draw)

        new_labels = np.concatenate([labels, association.labels])[draw.groups]
        origins = np.concatenate([pairs.detection, np.full(len(components.weights), -1)])
        resampled = Mixture.points(means, draw.weights(masses), new_labels)
        resampled = resampled.beside(**components.side_of(ancestors[draw.picks]))
        return SensorUpdate(
            resampled,
            ancestors[draw.picks],
            origins[draw.picks],
            association,
            shares,
            labels,
            graph.repeats,
        )

    def _first_components(self, born: Mixture) -> tuple[Mixture, Index]:
        each = np.arange(len(born.weights))
        draw = balanced_draw(born.weights, each, born.weights, self.num_particles, 0.5, self._rng)
        drawn = born.take(draw.picks)
        points = draw_points(drawn.means, drawn.covars, self._rng)
        return Mixture.points(points, draw.weights(born.weights), drawn.labels), draw.picks

    def _likelihoods(self, inputs: UpdateInputs) -> Pairs:
        """Find the likelihood of each detection at each particle that is near it."""
        scan, components, gate, parts = inputs.scan, inputs.components, inputs.gate, []
        states = components.means
        for source, columns in scan.filled_groups if states.size else ():
            if not models.is_gaussian(source):
                parts.append(
                    gate.collect(_own_likelihoods(inputs, source, at) for at in columns.tolist())
                )
            elif scan.delays is not None:
                group = ModelGroup(source, columns)
                parts.append(
                    gate_group(
                        scan, group, states, components.covars, inputs.motion, gate, Scaling()
                    ).pairs
                )
            else:
                model = scan.arrays(source)
                seen = Linearisation.of_gaussians(model(states), model.noise[..., None])
                seen = with_scaled_noise(seen, components.side.get("scales"))
                pairs = gated_likelihoods(seen, scan.points_of(columns), model.angles, gate)
                parts.append(pairs._replace(detection=columns[pairs.detection]))
        return Pairs.concatenate(parts)

    def _jitter(
        self, means: Array, components: Mixture, pairs: Pairs, graph: AssociationGraph, draw: Draw
    ) -> Array:
        """Spread the copies that each detection's resampling made."""
        association, size = graph.association, len(graph.association.potentials)
        shares = ratio(graph.pair_weights, association.potentials[graph.pair_edge])
        samples = 1 / np.maximum(sums(graph.pair_edge, shares**2, size), 1 / len(shares))
        before = merge(components, graph.component_label, len(association.labels)).covars
        members = components.take(pairs.component)._replace(weights=shares)
        covars = regularisation_covars(
            members, graph.pair_edge, before[..., association.edge_label], samples
        )
        detected = draw.groups < size
        means[:, detected] = draw_points(
            means[:, detected], covars.take(draw.groups[detected], axis=2), self._rng
        )
        return means


def _own_likelihoods(inputs: UpdateInputs, model: Model, column: int) -> Pairs:
    """Weigh the particles by one detection, under a model with any noise."""
    scan, states = inputs.scan, inputs.components.means
    if scan.delays is not None:
        states = models.drift(inputs.motion, scan.span)(states, scan.delays[column])
    values = models.likelihoods(model, scan.detections[column], states)
    near = (values >= inputs.gate.floor).nonzero()[0]
    return Pairs(near, np.full(len(near), column), values[near])


class BootstrapCPHDUpdater(BootstrapUpdater):
    """The SMC-CPHD filter."""

    _weighting = CardinalisedWeighting


class BootstrapPHDUpdater(BootstrapUpdater):
    """The SMC-PHD filter."""

    _weighting = PoissonWeighting

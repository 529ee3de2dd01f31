"""The contest among a record's joint models: the usual search's, a longer one, and a linked one."""

import numpy as np

from skcee._common import Array
from skcee._joint import correlation
from skcee._joint.entries import Entry, entry_of
from skcee._joint.leftover import Missed
from skcee._joint.links import link_channels
from skcee._joint.proposals import LINKED, MATRIX, SHARED
from skcee._joint.reach import reach_further, reduced_entry
from skcee._joint.record import VectorRecord, fullest_order
from skcee._joint.search import Candidate, VectorSearch
from skcee._realization.matrix.polynomials import MAX_STATES
from skcee._selection.long_orders import pilot_order
from skcee._selection.specification import Specification
from skcee._signals.floors import floor_over_stopband
from skcee._signals.leftover import longest_pilot

MOST_DEFAULT_STATES = 1024  # Keeps an automatic search on many channels within seconds.
_CLEAR_LEAD, _SMALL_SHARE = 0.05, 0.02  # In −2 log L, and in parameters, for each value.
_HOPELESS = 30.0  # In −2 log L for each channel: more than the links' regression can be off by.


class Contest:
    """Ranks the models of one record, unless it turns out to need a higher noise floor.

    ``ranking`` has the best first. ``floor_needed`` is 0, or the floor at which to start again.
    ``most`` is the highest order that a long model may have.
    """

    def __init__(
        self, record: VectorRecord, spec: Specification, orders: range, only_shared: bool
    ) -> None:
        self.record, self.spec, self.top = record, spec, orders[-1]
        self.most = _most_lags(record, spec, self.top)
        self.floor_needed = record.lattice.noise_floor
        if self.floor_needed:
            return
        search = VectorSearch(record, orders)
        is_free = spec.numerator is None and not only_shared and record.m > 1
        if spec.numerator is None:
            search.with_families((SHARED, MATRIX) if is_free else (SHARED,))
        else:
            search.with_numerator(spec.numerator)
        self.ranking = [Entry(candidate, record) for candidate in search.ranking]
        if search.ranking[0].solved is None or spec.order is not None or not self.most:
            return
        first = self._left
        if first.lags:
            self._try_longer()
        if is_free and not self.floor_needed and self._could_links_help(first):
            self._try_linked(first.spikes)

    @property
    def _best_total(self) -> float:
        return self.ranking[0].candidate.total

    @property
    def _left(self) -> Missed:
        return self.ranking[0].left

    def _try_longer(self) -> None:
        record, short = self.record, self.ranking[0]
        channels = np.where(record.is_observed, record.y, np.nan).transpose(2, 0, 1)
        floor = max(floor_over_stopband(x, record.floor, self.top, self.most) for x in channels)
        if floor > record.floor:
            self.floor_needed = floor
            return
        last = min(short.left.lags + self.top, self.most, fullest_order(record, self.top))
        if last <= short.candidate.structure.order:
            return
        record = record.with_lags_to(last)
        self.floor_needed = record.lattice.noise_floor
        if self.floor_needed:
            return
        if found := reach_further(record, short, self.top, last, self.spec.numerator):
            self.ranking.insert(0, found)

    def _could_links_help(self, first: Missed) -> bool:
        """Tell whether the linked model is worth fitting, given what the first winner missed."""
        if first.lags:
            # Links are single lags, and cannot hold a narrow band that it took a longer model to.
            return len(first.spikes) > 0 or first.coherence <= self._left.coherence
        record, best = self.record, self.ranking[0]
        n_values, size = record.counts.sum(), best.candidate.structure.n_parameters(record.m)
        lead = (record.counts @ np.log(record.errors_alone) - best.score.apart) / n_values
        return lead <= _CLEAR_LEAD or size >= _SMALL_SHARE * n_values

    def _try_linked(self, spikes: Array) -> None:
        """Let the channels' own models compete, with links, if they hold what is shared."""
        record, spec = self.record, self.spec
        own = spec._replace(center=False, longest_reach=MOST_DEFAULT_STATES // record.m)
        own = own._replace(max_order=spec.max_order and self.most)
        linked = link_channels(record, own, self.top, spikes[spikes[:, 2] <= self.most])
        deviance = record.n_rows * (np.linalg.slogdet(linked.covariance)[1] + record.m)
        if deviance + linked.charge > self._best_total + _HOPELESS * record.m:
            return
        model = linked.model(self.most if spec.max_order is not None else MAX_STATES // record.m)
        entry = model and entry_of(LINKED, model, linked.n_parameters, linked.charge, record)
        if entry and entry.departure(0) > correlation.MOST_DEPARTURE:
            entry = correlation.corrected(entry)
            self._try_common_rhythm(
                min(self._best_total, entry.candidate.total if entry else np.inf)
            )
        if not entry:
            return
        if entry.candidate.total < self._best_total:
            if not (failure := self._failure_of(entry)):
                self.ranking.insert(0, entry)
                return
            entry = Entry(Candidate(entry.candidate.structure, None, np.inf, failure), record)
        self.ranking[1:] = sorted([*self.ranking[1:], entry], key=lambda own: own.candidate.total)

    def _failure_of(self, linked: Entry) -> str:
        """Say why a linked model that predicts best is still ruled out, if it is."""
        if correlation.excess_of_worst_mix(linked) > correlation.MOST_EXCESS:
            return "a mix of the channels cancels in the data, and not in it"
        if linked.left.coherence > self._left.coherence:
            return "it leaves out coherence that the data show"
        return ""

    def _try_common_rhythm(self, to_beat: float) -> None:
        """Correlation that links leave out is often one rhythm in all, which few zeros hold."""
        if size := pilot_order(self.top, 0, self.top):
            found = reduced_entry(self.record, size, to_beat)
            if found and found.candidate.total < to_beat:
                self.ranking.insert(0, found)


def _most_lags(record: VectorRecord, spec: Specification, top: int) -> int:
    """Return the highest order past the usual search's that the data and the user allow."""
    most = MOST_DEFAULT_STATES // record.m if spec.max_order is None else top
    length = int(record.lengths.max())
    return min(most, max(top, longest_pilot(int(record.counts.min()) // min(record.m, 2), length)))

package pftest

import (
	"math"
	"reflect"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/pf/pf"
)

// move checks the methods that start from the state before the tick, and returns the states at it.
func (c *checker[S, O]) move(parents []S, y O, seen bool) []S {
	deep := c.takeTurn("move")
	states := make([]S, len(parents))
	for i, x := range parents {
		states[i] = c.sample("Transition", []any{x}, c.transition(x))
	}
	if m, ok := c.model.(pf.BatchTransition[S]); ok && len(c.faults) == 0 {
		c.batchTransition(m, parents, deep)
	}
	if m, ok := c.model.(pf.TransitionDensity[S]); ok && len(c.faults) == 0 {
		c.density(m, parents, states, deep)
	}
	if !seen || len(c.faults) > 0 {
		return states
	}
	deep = c.takeTurn("propose")
	if m, ok := c.model.(pf.GuidedModel[S, O]); ok {
		c.guided(m, parents, y, deep)
	}
	if m, ok := c.model.(pf.SaturatedModel[S, O]); ok {
		c.saturated(m, parents, y, deep)
	}
	if m, ok := c.model.(pf.AuxiliaryModel[S, O]); ok {
		for i, x := range parents {
			ahead := c.value("LookAhead", []any{x, y}, func() float64 { return m.LookAhead(c.tick, x, y) })
			if c.method = "LogLikelihood"; math.IsInf(ahead, -1) && m.LogLikelihood(c.tick, states[i], y) > ahead {
				c.fault("LookAhead", "is −Inf for a state whose successor can explain the reading")
			}
		}
	}
	return states
}

func (c *checker[S, O]) transition(x S) func(*pf.Rand) S {
	return func(rng *pf.Rand) S { return c.model.Transition(rng, c.tick, x) }
}

// room returns a dst for TransitionBatch as the filter would offer it, with stale numbers in it.
func room[S any](src []S) []S {
	dst := make([]S, len(src))
	for i := range dst {
		v, from := reflect.ValueOf(&dst[i]).Elem(), reflect.ValueOf(&src[i]).Elem()
		if v.Kind() == reflect.Slice {
			v.Set(reflect.MakeSlice(v.Type(), from.Len(), from.Len()))
		}
		spoil(v)
	}
	return dst
}

func (c *checker[S, O]) batchTransition(m pf.BatchTransition[S], parents []S, deep bool) {
	const method = "TransitionBatch"
	batch := func(rng *pf.Rand, src []S) []S {
		dst := room(src)
		m.TransitionBatch(rng, c.tick, dst, src)
		return dst
	}
	odd := parents[:len(parents)-3] // an unrolled loop has a tail
	if _, values := call(c, method, []any{odd}, func(rng *pf.Rand) []S { return batch(rng, odd) }); slices.ContainsFunc(values, math.IsNaN) {
		c.fault(method, "leaves a NaN in dst: it must set all of every state, whatever dst held")
	}
	if !deep || c.faulted[method] {
		return
	}
	// Parents alternate, so that a mix-up of indices shows.
	src := slices.Repeat(parents[:2], 50)
	var got [2][][]float64
	for len(got[0]) < draws {
		for i, x := range batch(c.rng, src) {
			got[i%2] = append(got[i%2], numbers(x))
		}
	}
	for k, sample := range got {
		if what := differ(sample, c.many("Transition", c.transition(src[k]))); what != "" {
			c.fault(method, "disagrees with Transition in %s, from the state %+v", what, src[k])
		}
	}
}

// many returns the numbers of many draws.
func (c *checker[S, O]) many(method string, draw func(*pf.Rand) S) [][]float64 {
	c.method = method
	sample := make([][]float64, draws)
	for i := range sample {
		sample[i] = numbers(draw(c.rng))
	}
	return sample
}

func (c *checker[S, O]) kernel(m pf.TransitionDensity[S], x S) law[S] {
	return law[S]{c.transition(x), func(next S) float64 { return m.LogTransition(c.tick, x, next) }}
}

func (c *checker[S, O]) density(m pf.TransitionDensity[S], parents, states []S, deep bool) {
	const method = "LogTransition"
	c.method = method
	none := true // NaN throughout declares that there is no density
	for i, x := range parents {
		none = none && math.IsNaN(m.LogTransition(c.tick, x, states[i]))
	}
	if _, needed := c.model.(pf.GuidedModel[S, O]); none && !needed {
		return
	}
	for i, x := range parents {
		if math.IsInf(c.value(method, []any{x, states[i]}, func() float64 { return m.LogTransition(c.tick, x, states[i]) }), -1) {
			c.fault(method, "is −Inf for a state that Transition drew")
		}
	}
	if !deep || c.faulted[method] {
		return
	}
	// Two children of one parent are about one step's noise apart, which is where densities are told apart best.
	near, sibling := c.kernel(m, states[0]), c.kernel(m, c.transition(parents[0])(c.rng))
	first, other := c.kernel(m, parents[0]), c.kernel(m, parents[len(parents)/2])
	if !calibrated(c.rng, near, sibling) || !calibrated(c.rng, first, other) || !normalised(c.rng, first) {
		c.fault(method, "is not the log-density of what Transition draws")
	}
}

func (c *checker[S, O]) guided(m pf.GuidedModel[S, O], parents []S, y O, deep bool) {
	for i, x := range parents {
		proposal := law[S]{
			func(rng *pf.Rand) S { return m.Propose(rng, c.tick, x, y) },
			func(next S) float64 { return m.LogProposal(c.tick, x, next, y) },
		}
		next := c.sample("Propose", []any{x, y}, proposal.draw)
		if c.faulted["Propose"] {
			return
		}
		if math.IsInf(c.value("LogProposal", []any{x, next, y}, func() float64 { return proposal.logDensity(next) }), -1) {
			c.fault("LogProposal", "is −Inf for a state that Propose drew")
		}
		if deep && i == 0 && (!calibrated(c.rng, c.kernel(m, x), proposal) || !normalised(c.rng, proposal)) {
			c.fault("LogProposal", "is not the log-density of what Propose draws, or it or LogTransition lacks a constant")
		}
	}
}

func (c *checker[S, O]) saturated(m pf.SaturatedModel[S, O], parents []S, y O, deep bool) {
	doubtful, margin := parents[0], -1.0
	for _, x := range parents {
		q := c.value("SaturationProb", []any{x}, func() float64 { return m.SaturationProb(c.tick, x) })
		if !(q >= 0 && q <= 1) {
			c.fault("SaturationProb", "returns %v, outside [0, 1]", q)
		}
		if q > 0 {
			c.sample("AtBound", []any{x}, func(rng *pf.Rand) S { return m.AtBound(rng, c.tick, x) })
		}
		if q < 1 {
			c.sample("BelowBound", []any{x}, func(rng *pf.Rand) S { return m.BelowBound(rng, c.tick, x) })
		}
		c.value("BoundResidual", []any{x, y}, func() float64 { return -math.Abs(m.BoundResidual(c.tick, x, y)) })
		if min(q, 1-q) > margin {
			doubtful, margin = x, min(q, 1-q)
		}
	}
	if deep && len(c.faults) == 0 {
		c.mixture(m, parents[0])
		c.mixture(m, doubtful)
	}
}

// mixture checks that q·AtBound + (1−q)·BelowBound is the transition from x.
func (c *checker[S, O]) mixture(m pf.SaturatedModel[S, O], x S) {
	q, plain := m.SaturationProb(c.tick, x), c.many("Transition", c.transition(x))
	if q > 0 && q < 1 {
		c.method = "AtBound"
		bound := numbers(m.AtBound(c.rng, c.tick, x))
		hits := func(sample [][]float64) (count float64) {
			for _, next := range sample {
				if slices.EqualFunc(next, bound, near) {
					count++
				}
			}
			return count
		}
		// If the bound is one state, and only saturation leads there, q can be counted.
		if hits(c.many("AtBound", func(rng *pf.Rand) S { return m.AtBound(rng, c.tick, x) })) == draws &&
			hits(c.many("BelowBound", func(rng *pf.Rand) S { return m.BelowBound(rng, c.tick, x) })) == 0 &&
			surprising(hits(plain)-q*draws, q*(1-q)*draws) {
			c.fault("SaturationProb", "is %.3g from the state %+v, but Transition reaches the bound in a share %.3g of draws", q, x, hits(plain)/draws)
			return
		}
	}
	mixed := c.many("AtBound or BelowBound", func(rng *pf.Rand) S {
		if rng.Float64() < q {
			return m.AtBound(rng, c.tick, x)
		}
		return m.BelowBound(rng, c.tick, x)
	})
	if what := differ(mixed, plain); what != "" {
		c.fault("SaturationProb, AtBound or BelowBound", "is wrong: together they disagree with Transition in %s, from the state %+v", what, x)
	}
}

// score checks the methods that take the reading and the state at its tick, and resamples.
func (c *checker[S, O]) score(states []S, y O) []S {
	scores := make([]float64, len(states))
	for i, x := range states {
		scores[i] = c.value("LogLikelihood", []any{x, y}, func() float64 { return c.model.LogLikelihood(c.tick, x, y) })
	}
	if len(c.faults) > 0 {
		return nil
	}
	if m, ok := c.model.(pf.BatchLikelihood[S, O]); ok {
		c.batchLikelihood(m, states[3:], scores[3:], y)
	}
	if m, ok := c.model.(innovator[S, O]); ok {
		c.innovation(m, states, scores, y)
	}
	if m, ok := c.model.(Simulator[S, O]); ok {
		c.observe(m, states[0], states[len(states)/2], c.takeTurn("score"))
	}

	top := slices.Max(scores)
	if math.IsInf(top, -1) {
		return states
	}
	for i, s := range scores {
		scores[i] = math.Exp(s - top)
	}
	picks, picked := make([]int32, len(states)), make([]S, len(states))
	_ = pf.Systematic{}.Resample(picks, scores, c.rng) // the greatest weight is 1
	for i, j := range picks {
		picked[i] = states[j]
	}
	return picked
}

func (c *checker[S, O]) batchLikelihood(m pf.BatchLikelihood[S, O], states []S, want []float64, y O) {
	const method = "LogLikelihoodBatch"
	got, _ := call(c, method, []any{states, y}, func(*pf.Rand) []float64 {
		dst := slices.Repeat([]float64{math.NaN()}, len(states))
		m.LogLikelihoodBatch(c.tick, dst, states, y)
		return dst
	})
	for i := range got {
		if !near(got[i], want[i]) {
			c.fault(method, "disagrees with LogLikelihood: it gives %v for the state %+v, not %v", got[i], states[i], want[i])
		}
	}
}

// innovator is the method of a pf.FeedbackModel, for any S.
type innovator[S, O any] interface {
	Innovation(dst []float64, t pf.Tick, x S, y O) []float64
}

func (c *checker[S, O]) innovation(m innovator[S, O], states []S, scores []float64, y O) {
	const method, mark = "Innovation", 12345.0
	var length int
	var firstSize float64
	for i, x := range states {
		e, _ := call(c, method, []any{x, y}, func(*pf.Rand) []float64 { return m.Innovation([]float64{mark}, c.tick, x, y) })
		if len(e) == 0 || e[0] != mark {
			c.fault(method, "must append to dst, and keep what is there")
			return
		}
		size := floats.Dot(e[1:], e[1:]) / 2
		if i == 0 {
			length, firstSize = len(e), size
		}
		switch gap := (scores[i] + size) - (scores[0] + firstSize); {
		case !(size < math.Inf(1)):
			c.fault(method, "returns %v for the state %+v: NaN and Inf are not allowed", e[1:], x)
		case len(e) != length:
			c.fault(method, "returns %d values for one state and %d for another", length-1, len(e)-1)
		case !(math.Abs(gap) <= 1e-6*(1+size+firstSize)):
			c.fault(method, "disagrees with LogLikelihood, which must be −|e|²/2 plus a constant: is it divided by the standard deviation?")
		}
	}
}

func (c *checker[S, O]) observe(m Simulator[S, O], a, b S, deep bool) {
	sensor := func(x S) law[O] {
		return law[O]{
			func(rng *pf.Rand) O { return m.Observe(rng, c.tick, x) },
			func(y O) float64 { return m.LogLikelihood(c.tick, x, y) },
		}
	}
	call(c, "Observe", []any{a}, sensor(a).draw)
	if deep && !c.faulted["Observe"] && !calibrated(c.rng, sensor(a), sensor(b)) {
		c.fault("LogLikelihood", "is not the log-density of what Observe draws")
	}
}

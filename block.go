package pf

import (
	"math"

	"github.com/pf/pf/internal/kernel"
	"github.com/pf/pf/internal/linalg"
	"github.com/pf/pf/internal/state"
	"github.com/pf/pf/internal/weights"
)

// worker is the memory that one worker uses for a block.
type worker[S any] struct {
	gathered state.Store[S]
	logRatio []float64
	clipped  int
	_        [128]byte // as in Block
}

// propagate takes one block from parents to weights, while it is in the cache.
func (e *engine[S, O]) propagate(worker, number int) error {
	b, from, next := e.stage.block(worker, number), e.pass.from, &e.next
	if from.parents != nil {
		b.Parents = from.parents[b.Lo:b.Hi]
		if rest := from.parents[b.Hi:]; len(rest) > 0 && len(from.parents) > 1<<17 { // the cloud outgrows the cache
			kernel.Prefetch(rest)
			kernel.Prefetch(e.cloud.States()[rest[0]:])
		}
	}

	logWeights := next.weights.Log[b.Lo:b.Hi:b.Hi]
	logRatio, err := e.drawAndScore(b, &e.workers[worker], logWeights)
	if err == nil && e.weighs() {
		if e.pass.anyDead && from.logWeights != nil { // no score can matter to those
			for i, before := range from.logWeights[b.Lo:b.Hi] {
				if math.IsInf(before, -1) {
					logWeights[i] = 0
				}
			}
		}
		err = e.applyFactors(b, logWeights, logRatio)
	}
	if err != nil {
		return err
	}
	if from.logWeights != nil {
		kernel.AddShifted(logWeights, from.logWeights[b.Lo:b.Hi], from.shift)
	}
	if i := next.weights.WeighBlock(number); i >= 0 {
		what := "log-likelihood"
		if e.config.Mixing != nil || e.config.Weighting != nil || e.plan.Select != nil {
			what = "log-likelihood or log-weight"
		}
		return notFinite(i, what, next.weights.Log[i])
	}
	if e.pass.action&moving == 0 {
		return sumBlock(&next.weights, &e.cloud.store, number)
	}
	return sumBlock(&next.weights, &next.store, number)
}

func (e *engine[S, O]) weighs() bool  { return e.pass.action&reading != 0 && e.plan.Correct == nil }
func (e *engine[S, O]) jitters() bool { return e.report.Resampled && e.config.Regularize != nil }

// drawAndScore moves a block's states, if the call moves, and stores their
// log-likelihoods, or zeros. It returns the proposal's log-ratios, if there is one.
func (e *engine[S, O]) drawAndScore(b *Block[O], w *worker[S], logLikelihoods []float64) (logRatio []float64, err error) {
	var states []S
	if e.pass.action&moving == 0 {
		states = e.cloud.States()[b.Lo:b.Hi:b.Hi]
	} else {
		states = e.next.store.Offer(b.Lo, b.Hi)
		switch {
		case e.weighs() && e.plan.Propose != nil:
			logRatio = linalg.Zeros(w.logRatio, len(states))
			err = e.plan.Propose(b, states, e.gather(b, w), logRatio)
			w.clipped += b.Clipped
		case e.weighs() && e.model.plain && b.Parents != nil && !e.jitters():
			moveAndScore(e.model.Model, b, states, e.cloud.States(), logLikelihoods)
			e.next.store.Adopt(b.Lo, b.Hi)
			return nil, nil
		default:
			e.model.TransitionBatch(b.Rand, b.Tick, states, e.gather(b, w))
		}
		e.next.store.Adopt(b.Lo, b.Hi)
	}
	if err != nil || !e.weighs() {
		clear(logLikelihoods)
	} else {
		e.model.LogLikelihoodBatch(b.Tick, logLikelihoods, states, b.Reading)
	}
	return logRatio, err
}

// moveAndScore does for a plain model in one loop what would take three. The
// gathering and the scoring then hide behind the transition's latency.
//
//go:noinline
func moveAndScore[S, O any](m Model[S, O], b *Block[O], dst, cloud []S, logLikelihoods []float64) {
	rng, t, y, parents := b.Rand, b.Tick, b.Reading, b.Parents
	dst, logLikelihoods = dst[:len(parents)], logLikelihoods[:len(parents)]
	for i, j := range parents {
		x := m.Transition(rng, t, cloud[j])
		dst[i] = x
		logLikelihoods[i] = m.LogLikelihood(t, x, y)
	}
}

// gather returns the states that a block starts from.
func (e *engine[S, O]) gather(b *Block[O], w *worker[S]) []S {
	if b.Parents == nil {
		return e.cloud.States()[b.Lo:b.Hi:b.Hi]
	}
	src := w.gathered.States[:len(b.Parents)]
	state.Gather(src, e.cloud.States(), b.Parents)
	if e.jitters() {
		w.gathered.Resize(len(src), e.width)
		w.gathered.Adopt(0, len(src))
		e.jitter.apply(src, b.Rand)
	}
	return src
}

// applyFactors applies the Weighting and the proposal's ratio to a block's log-likelihoods.
func (e *engine[S, O]) applyFactors(b *Block[O], logLikelihoods, logRatio []float64) error {
	if e.config.Weighting != nil {
		if i := weights.FirstInvalid(logLikelihoods); i >= 0 { // before a floor can hide it
			return notFinite(b.Lo+i, "log-likelihood", logLikelihoods[i])
		}
		e.config.Weighting.Weigh(b.Tick, logLikelihoods)
	}
	if i := weights.FirstInvalid(logRatio); i >= 0 {
		return notFinite(b.Lo+i, "log of the transition's density over the proposal's", logRatio[i])
	}
	kernel.AddShifted(logLikelihoods[:len(logRatio)], logRatio, 0)
	return nil
}

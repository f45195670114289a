package pf

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/pf/pf/internal/state"
)

// Snapshot returns a copy of the particles that later steps leave alone. Take
// it on the goroutine that drives the filter; any goroutine may then read it.
func (f *Filter[S, O]) Snapshot() *Particles[S] { return Map(&f.cloud, func(x S) S { return x }) }

// Forecast returns the particles moved the given number of unit steps ahead by
// the model's transition. The filter and its random streams stay as they are.
func (f *Filter[S, O]) Forecast(steps int) (*Particles[S], error) {
	if steps < 0 {
		return nil, fmt.Errorf("pf: a forecast of %d steps: give 0 or more", steps)
	}
	return f.forecast(steps, func(_ int, t Tick) Tick { return after(t) })
}

// ForecastAt is Forecast with one transition to each of the given times in turn.
func (f *Filter[S, O]) ForecastAt(times ...float64) (*Particles[S], error) {
	return f.forecast(len(times), func(k int, t Tick) Tick { return at(t, times[k]) })
}

func (f *Filter[S, O]) forecast(steps int, next func(k int, t Tick) Tick) (*Particles[S], error) {
	if err := f.begin(); err != nil {
		return nil, err
	}
	defer func() {
		f.open = false // there is nothing to roll back
		f.end()
	}()
	p := f.Snapshot()
	if d := (descent{size: p.Len(), logWeights: p.weights.Log}); steps > 0 && p.weights.AnyDead() {
		d.spareTheDead(f.parents)
		state.Gather(p.store.States, p.store.States, d.parents)
	}
	to := state.NewStore[S](p.Len())
	f.stage.size = p.Len()
	f.useStream(forecastStream, 0)
	for k := range steps {
		t := next(k, p.tick)
		to.Resize(p.Len(), f.width)
		err := f.checkTick(t, p.tick)
		if err == nil {
			_ = f.stage.Each(func(b *Block[O]) error {
				f.model.TransitionBatch(b.Rand, t, to.Offer(b.Lo, b.Hi), p.store.States[b.Lo:b.Hi:b.Hi])
				to.Adopt(b.Lo, b.Hi)
				return nil
			})
			p.store, to, p.tick = to, p.store, t
			err = p.settle()
		}
		if err != nil {
			return nil, fmt.Errorf("pf: forecast of step %d: %w", t.Index, err)
		}
	}
	return p, nil
}

// SetParticles replaces the filter's particles and its tick with copies of p's,
// which [NewParticles] makes from states of your own. Their number must be one
// that the Config allows. The log-likelihood so far is kept.
func (f *Filter[S, O]) SetParticles(p *Particles[S]) error {
	if p == nil {
		return errors.New("pf: SetParticles: the particles are nil")
	}
	next := f.progress
	if next.operations > 0 {
		next.taint |= replaced
	}
	next.operations++
	err := f.checkWidth(state.Width(p.States()))
	if err == nil {
		err = f.install(p.tick, p.States(), p.weights.Log, next)
	}
	if err != nil {
		return fmt.Errorf("pf: SetParticles: %w", err)
	}
	f.cloud.lineage.restart(p.Len())
	f.announce(nil, true)
	return nil
}

// install commits a whole new cloud.
func (e *engine[S, O]) install(t Tick, states []S, logWeights []float64, p progress) error {
	if err := e.begin(); err != nil {
		return err
	}
	defer e.end()
	if err := e.config.checkSize(len(states)); err != nil {
		return err
	}
	if e.plan.Correct != nil && slices.Max(logWeights)-slices.Min(logWeights) > 1e-9 {
		return fmt.Errorf("the %s filter needs equal weights: resample the particles first", e.plan.Name)
	}
	e.resizeNext(len(states))
	copy(e.next.store.States, states)
	copy(e.next.weights.Log, logWeights)
	if err := e.next.settle(); err != nil {
		return err
	}
	e.commit(t, true, p)
	return nil
}

// Inject replaces a share of the cloud, in (0, 1], with fresh states from draw,
// or from the model's Initial if draw is nil. It helps a filter that has lost
// track. The rest are resampled, so all weights end equal.
func (f *Filter[S, O]) Inject(share float64, draw func(rng *Rand) S) error {
	if !(share > 0 && share <= 1) {
		return fmt.Errorf("pf: Inject: the share is %v: give one in (0, 1]", share)
	}
	if err := f.begin(); err != nil {
		return err
	}
	defer f.end()
	if draw == nil {
		draw = f.model.Initial
	}
	n := f.cloud.Len()
	parents := f.parents[:n]
	if err := f.inject(parents, max(int(math.Round(share*float64(n))), 1), draw); err != nil {
		return fmt.Errorf("pf: Inject: %w", err)
	}
	next := f.progress
	next.operations++
	next.taint |= replaced
	f.commit(f.cloud.tick, true, next)
	f.announce(parents, false)
	return nil
}

func (e *engine[S, O]) inject(parents []int32, count int, draw func(*Rand) S) error {
	e.useStream(injectStream, 0)
	if err := e.drawParents(parents); err != nil {
		return err
	}
	n, rng := len(parents), e.stage.Rand
	e.resizeNext(n)
	states := e.next.store.States
	state.Gather(states, e.cloud.States(), parents)
	for i := range states {
		if rng.IntN(n-i) >= count { // so every set of count places is as likely
			continue
		}
		states[i], count = draw(rng), count-1
		e.next.store.Adopt(i, i+1)
		if err := e.checkWidth(state.Width(states[i : i+1])); err != nil {
			return err
		}
	}
	clear(e.next.weights.Log)
	return e.next.settle()
}

// checkWidth refuses slices of another length than the filter's states have had from the start.
func (e *engine[S, O]) checkWidth(width int) error {
	if e.width > 0 && width != e.width && state.Width(e.cloud.States()) == e.width {
		return fmt.Errorf("the states do not all have the length of the filter's, %d", e.width)
	}
	return nil
}

// Change describes a change to a filter's particles. Its contents are valid
// only during the call that receives it.
type Change[S any] struct {
	// Particles is the cloud after the change. Its tick is new after a Step or
	// Predict, and the same after an Update or Inject.
	Particles *Particles[S]
	// Parents holds each particle's index in the cloud before the change.
	// Nil means the same index.
	Parents []int32
	// Restarted says that the cloud has no past: it was reset, set or restored.
	Restarted bool
}

type watcher[S any] struct{ notify func(Change[S]) }

// Watch has notify called after every change to the particles, on the goroutine
// that made it, until stop is called. notify must not change the filter. It is
// how a smoother follows the genealogy.
func (f *Filter[S, O]) Watch(notify func(Change[S])) (stop func()) {
	w := &watcher[S]{notify}
	f.watchers = append(f.watchers, w)
	return func() {
		f.watchers = slices.DeleteFunc(slices.Clone(f.watchers), func(v *watcher[S]) bool { return v == w })
	}
}

// announce passes on a committed change.
func (e *engine[S, O]) announce(parents []int32, restarted bool) {
	e.cloud.lineage.descend(parents)
	for _, w := range e.watchers {
		w.notify(Change[S]{&e.cloud, parents, restarted})
	}
}

package pf

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/pf/pf/internal/kernel"
	"github.com/pf/pf/internal/sched"
	"github.com/pf/pf/internal/state"
)

// engine holds a filter's memory and makes each change to it a transaction:
// a change is built in next, and commit swaps that with cloud.
type engine[S, O any] struct {
	config Config
	plan   Plan[S, O]
	model  methods[S, O]
	width  int // the length of slice states, if the initial ones all have one

	cloud Particles[S]
	progress
	watchers []*watcher[S]

	// The rest is working memory, and means nothing between calls.

	// next shares its linear weights with cloud, to save 8 bytes a particle.
	// A rollback derives them again.
	next          generation[S]
	open          bool
	stage         Stage[O]
	report        Report
	pass          pass
	workers       []worker[S]
	propagateTask sched.Task

	selected, mixed       descent
	parents, mixedParents []int32
	logWeights, mixedLog  []float64
	jitter                jitter[S]
	sizer                 sizer[S]
}

// progress is what a filter knows besides its particles.
type progress struct {
	seed          uint64
	operations    uint64 // committed so far; it keys the random streams
	logLikelihood float64
	taint         taint
}

// taint records the events that have biased the evidence.
type taint uint64

const (
	clipped taint = 1 << iota
	replaced
	biasedSetting
	endOfTaints
)

func (t taint) reason() string {
	switch {
	case t&clipped != 0:
		return "the proposal was clipped, and so left out states that the model allows"
	case t&replaced != 0:
		return "particles were set or injected after the start"
	case t&biasedSetting != 0:
		return "earlier steps ran with a setting that biases it"
	}
	return ""
}

func (e *engine[S, O]) bias() string { return cmp.Or(e.plan.Bias, e.config.bias(), e.taint.reason()) }

// The uses of randomness. With the seed and the operation they key a stream.
const (
	initialStream = iota
	selectStream
	attemptStream
	injectStream
	forecastStream
)

func (e *engine[S, O]) useStream(use uint64, number int) {
	e.stage.begin(kernel.Key(e.seed, e.operations, use, uint64(number)))
}

func (e *engine[S, O]) allocate() {
	n := e.config.capacity()
	linear := make([]float64, n)
	e.cloud.generation = newGeneration(state.NewStore[S](n), linear)
	e.next = newGeneration(state.NewStore[S](n), linear)
	e.cloud.lineage.lag = e.config.ErrorLag
	e.parents = make([]int32, n)

	count, size := min(max(e.config.Workers, 1), kernel.Blocks(n)), min(n, kernel.BlockSize)
	e.stage = Stage[O]{Rand: new(Rand), Report: &e.report, config: &e.config, blocks: make([]Block[O], count)}
	e.stage.crew.Workers = count
	e.workers = make([]worker[S], count)
	for i := range count {
		e.stage.blocks[i].Rand = new(Rand)
		e.workers[i] = worker[S]{gathered: state.NewStore[S](size), logRatio: make([]float64, size)}
	}
	e.propagateTask = e.propagate
}

// idle fails unless the filter is between calls.
func (e *engine[S, O]) idle() error {
	switch {
	case e.open:
		return errors.New("pf: the filter is in the middle of a call: its model must not call it, nor two goroutines at once")
	case e.workers == nil:
		return errors.New("pf: the filter is a zero value: make it with New or NewWith")
	}
	return nil
}

// begin opens a transaction. The caller defers end.
func (e *engine[S, O]) begin() error {
	if err := e.idle(); err != nil {
		return err
	}
	e.open = true
	return nil
}

// end sends the workers away, and rolls back the transaction unless it has been committed.
func (e *engine[S, O]) end() {
	e.stage.crew.Dismiss()
	if e.open {
		e.cloud.weights.Weigh()
		e.cloud.weights.Normalized() // for a caller who still holds the result of Weights
		e.open = false
	}
}

// resizeNext makes room in next for n particles.
func (e *engine[S, O]) resizeNext(n int) {
	e.next.store.Resize(n, e.width)
	e.next.weights.Resize(n)
	e.stage.size = n
}

// commit makes next the cloud. If the states have not changed, only its weights are taken.
// The caller then calls announce.
func (e *engine[S, O]) commit(t Tick, newStates bool, p progress) {
	if newStates {
		e.cloud.store, e.next.store = e.next.store, e.cloud.store
	}
	e.cloud.weights, e.next.weights = e.next.weights, e.cloud.weights
	e.cloud.tick, e.progress, e.open = t, p, false
}

// start draws the initial particles and installs the plan.
func (e *engine[S, O]) start(plan Plan[S, O], seed uint64) error {
	if err := e.begin(); err != nil {
		return err
	}
	defer e.end()

	n, t := e.config.Particles, Tick{Time: e.config.StartTime}
	e.resizeNext(n)
	states := e.next.store.States
	e.stage.begin(kernel.Key(seed, 0, initialStream))
	_ = e.stage.Each(func(b *Block[O]) error { // it cannot fail
		for i := b.Lo; i < b.Hi; i++ {
			states[i] = plan.Model.Initial(b.Rand)
		}
		return nil
	})
	width := state.Width(states)
	e.next.store.Resize(n, width)
	clear(e.next.weights.Log)
	if err := e.next.settle(); err != nil {
		return fmt.Errorf("pf: the model's Initial: %w", err)
	}
	jitter, sizer := e.jitter, e.sizer
	if err := jitter.prepare(e.config.Regularize, &states[0]); err != nil {
		return fmt.Errorf("pf: Config.Regularize: %w", err)
	}
	if err := sizer.prepare(e.config.KLD, &states[0]); err != nil {
		return fmt.Errorf("pf: Config.KLD: %w", err)
	}
	if plan.Start != nil {
		if err := plan.Start(states); err != nil {
			return err
		}
	}
	e.plan, e.model, e.width = plan, methodsOf(plan.Model), width
	e.jitter, e.sizer = jitter, sizer
	e.commit(t, true, progress{seed: seed})
	e.cloud.lineage.restart(n)
	e.announce(nil, true)
	return nil
}

func notFinite(particle int, what string, value float64) error {
	return fmt.Errorf("particle %d: the %s is %v: %w", particle, what, value, ErrNotFinite)
}

func checkParents(who string, parents []int32, n int) error {
	for i, j := range parents {
		if j < 0 || int(j) >= n {
			return fmt.Errorf("%s gave particle %d the parent %d, outside 0 to %d", who, i, j, n-1)
		}
	}
	return nil
}

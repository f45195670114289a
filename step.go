package pf

import (
	"fmt"
	"math"
	"slices"

	"github.com/pf/pf/internal/linalg"
	"github.com/pf/pf/internal/state"
)

// action says what a call does: Step is both, Predict and Update one each.
type action uint8

const (
	moving action = 1 << iota
	reading
)

// descent says where each particle of the next generation starts from.
type descent struct {
	size    int
	parents []int32 // nil if each is its own parent
	// Particle i starts with the log-weight logWeights[i] − shift − logTotal.
	// Nil logWeights are zeros.
	logWeights      []float64
	shift, logTotal float64
}

func (d *descent) logWeight(i int) float64 {
	if d.logWeights == nil {
		return -d.logTotal
	}
	return d.logWeights[i] - d.shift - d.logTotal
}

// spareTheDead gives each child of weight zero a living child's parent. An
// impossible state may be one that the model cannot move, and a step that
// failed on it would fail again at every try.
func (d *descent) spareTheDead(room []int32) {
	living := slices.IndexFunc(d.logWeights, func(l float64) bool { return l > math.Inf(-1) })
	if living < 0 {
		return
	}
	if d.parents == nil {
		d.parents = identity(room, d.size)
	}
	for i, l := range d.logWeights {
		if math.IsInf(l, -1) {
			d.parents[i] = d.parents[living]
		} else {
			living = i
		}
	}
}

// pass is the work of one sweep over the blocks.
type pass struct {
	action  action
	from    *descent
	anyDead bool // some particle has weight zero
}

// advance is Step, Predict and Update.
func (e *engine[S, O]) advance(act action, t Tick, y O) (Report, error) {
	if err := e.begin(); err != nil {
		return Report{}, err
	}
	defer e.end()
	r := &e.report
	*r = Report{Tick: t}
	if act == 0 { // a missing reading, and no time has passed
		r.ESS, r.Particles, r.Biased = e.cloud.ESS(), e.cloud.Len(), e.bias() != ""
		return *r, nil
	}
	e.pass.action, e.stage.Tick, e.stage.Reading = act, t, y
	if err := e.build(); err != nil {
		return Report{}, fmt.Errorf("pf: step %d: %w", t.Index, err)
	}

	p := e.progress
	p.operations++
	p.logLikelihood += r.LogEvidence
	if r.Clipped > 0 {
		p.taint |= clipped
	}
	if e.config.bias() != "" { // a checkpoint may be restored without that setting
		p.taint |= biasedSetting
	}
	e.commit(t, act&moving != 0 || e.plan.Correct != nil, p)
	r.ESS, r.Particles, r.Biased = e.cloud.ESS(), e.cloud.Len(), e.bias() != ""
	report := *r
	e.announce(e.pass.from.parents, false)
	return report, nil
}

// build leaves the outcome of the call in next and report.
func (e *engine[S, O]) build() (err error) {
	act := e.pass.action
	if err := e.checkInput(act); err != nil {
		return err
	}
	if err := e.selectParents(act); err != nil {
		return err
	}
	var evidence float64
	if robust := e.config.Robust; robust != nil && act&reading != 0 {
		evidence, err = robust.loop(e, act&moving != 0, &e.report)
	} else {
		evidence, err = e.attempt(0)
	}
	switch {
	case err != nil:
		return err
	case math.IsInf(evidence, -1):
		return ErrCollapsed
	case act&reading != 0:
		e.report.LogEvidence = evidence
	}
	return nil
}

func (e *engine[S, O]) checkInput(act action) error {
	if act&moving != 0 {
		if err := e.checkTick(e.stage.Tick, e.cloud.tick); err != nil {
			return err
		}
	}
	if act&reading != 0 && e.model.readings != nil {
		return e.model.readings.CheckReading(e.stage.Reading)
	}
	return nil
}

func (e *engine[S, O]) checkTick(t, before Tick) error {
	if err := checkTime(t.Time, before.Time); err != nil || e.model.ticks == nil {
		return err
	}
	return e.model.ticks.CheckTick(t)
}

// selectParents resamples, or lets the strategy do so, and sets selected.
// It is the last stage that can read the cloud's linear weights.
func (e *engine[S, O]) selectParents(act action) (err error) {
	w, n := &e.cloud.weights, e.cloud.Len()
	e.selected = descent{size: n, logWeights: w.Log, shift: w.Top, logTotal: w.LogSum}
	e.stage.size = n
	e.useStream(selectStream, 0)
	switch {
	case act&moving == 0 || e.plan.Correct != nil:
	case act&reading != 0 && e.plan.Select != nil:
		err = e.selectByPlan()
	case e.stage.Due(WeightStats{n, w.ESS, w.Max}):
		err = e.resampleCloud()
	}
	if e.pass.anyDead = w.AnyDead(); err == nil && e.pass.anyDead && act&moving != 0 {
		e.selected.spareTheDead(e.parents)
	}
	if err == nil && e.report.Resampled && e.config.Regularize != nil {
		err = e.jitter.measure(&e.cloud)
	}
	return err
}

func (e *engine[S, O]) selectByPlan() error {
	n := e.cloud.Len()
	e.logWeights = slices.Grow(e.logWeights[:0], n)[:n]
	e.cloud.weights.NormalizedLog(e.logWeights)
	parents := identity(e.parents, n)
	if err := e.plan.Select(&e.stage, &e.cloud, parents, e.logWeights); err != nil {
		return err
	}
	e.selected = descent{size: n, parents: parents, logWeights: e.logWeights}
	return checkParents("Plan.Select", parents, n)
}

func (e *engine[S, O]) resampleCloud() error {
	parents := e.parents[:e.cloud.Len()]
	if err := e.drawParents(parents); err != nil {
		return err
	}
	if e.config.KLD != nil { // that was a trial, to see how many bins the cloud fills
		n, err := e.sizer.size(e.cloud.States(), parents)
		if err != nil {
			return err
		}
		parents = e.parents[:n]
		if err := e.drawParents(parents); err != nil {
			return err
		}
	}
	e.selected = descent{size: len(parents), parents: parents, logTotal: math.Log(float64(len(parents)))}
	e.report.Resampled = true
	return nil
}

func (e *engine[S, O]) drawParents(dst []int32) error {
	scheme, ok := schemeOf(e.config.Resampler)
	if !ok {
		return e.stage.Resample(dst, e.cloud.Weights())
	}
	rng := e.stage.Rand
	rng.space.Draw(scheme, dst, &e.cloud.weights, rng.Uint64(), &e.stage.crew)
	return nil
}

// mix applies the Mixing to selected, and sets mixed.
func (e *engine[S, O]) mix() error {
	from, n := &e.selected, e.selected.size
	e.mixedParents = slices.Grow(e.mixedParents[:0], n)[:n]
	e.mixedLog = linalg.Zeros(e.mixedLog, n)
	before := e.next.weights.Log // free until the blocks run
	for i := range before {
		before[i] = from.logWeight(i)
	}
	if err := e.config.Mixing.Mix(e.mixedParents, e.mixedLog, before, e.stage.Rand); err != nil {
		return err
	}
	if err := checkParents("the Mixing", e.mixedParents, n); err != nil {
		return err
	}
	if from.parents != nil {
		state.Gather(e.mixedParents, from.parents, e.mixedParents)
	}
	e.mixed = descent{size: n, parents: e.mixedParents, logWeights: e.mixedLog}
	if e.plan.Correct != nil { // its weights stay equal, whatever the rounding
		e.mixed.logWeights = nil
	}
	return nil
}

// attempt builds next from selected, and returns the log-evidence.
func (e *engine[S, O]) attempt(number int) (float64, error) {
	e.useStream(attemptStream, number)
	e.resizeNext(e.selected.size)
	e.pass.from = &e.selected
	if e.pass.action&moving != 0 && e.config.Mixing != nil {
		if err := e.mix(); err != nil {
			return 0, err
		}
		e.pass.from = &e.mixed
	}
	for i := range e.workers {
		e.workers[i].clipped = 0
	}
	if err := e.stage.run(e.propagateTask); err != nil {
		return 0, err
	}
	e.report.Clipped = 0
	for i := range e.workers {
		e.report.Clipped += e.workers[i].clipped
	}
	if e.pass.action&reading != 0 && e.plan.Correct != nil {
		return e.correct()
	}
	w := &e.next.weights
	w.Finish()
	return w.Top + (w.LogSum - e.pass.from.logTotal), nil
}

func (e *engine[S, O]) correct() (float64, error) {
	if e.pass.action&moving == 0 {
		copy(e.next.store.States, e.cloud.States())
		e.next.store.Adopt(0, e.cloud.Len())
	}
	evidence, err := e.plan.Correct(&e.stage, e.next.store.States)
	if err == nil && !(evidence < math.Inf(1)) {
		err = fmt.Errorf("the log-evidence is %v: %w", evidence, ErrNotFinite)
	}
	if err != nil {
		return 0, err
	}
	return evidence, e.next.settle()
}

// Package smooth estimates past states in the light of later readings.
//
// A smoother attaches to a filter and follows it, so you drive the filter as
// usual, with any mix of steps, predictions and updates. [FixedLag] works
// online, in bounded memory, with any model. [History] keeps every step and
// draws whole trajectories, for a model with a transition density.
//
// A smoother belongs to the goroutine that drives its filter. It is not part of
// a checkpoint: it starts afresh when the filter is reset, set or restored.
package smooth

import (
	"errors"
	"slices"

	"github.com/pf/pf"
)

// frame is the filter's last word on one tick.
type frame[S any] struct {
	cloud   *pf.Particles[S]
	parents []int32 // into the frame before; nil for the same index
}

func (f *frame[S]) parent(i int32) int32 {
	if f.parents == nil {
		return i
	}
	return f.parents[i]
}

// tape records a filter's frames, oldest first.
type tape[S any] struct {
	frames []frame[S]
	stop   func()
}

// follow starts a tape that keeps the present frame and up to past earlier ones.
func follow[S, O any](f *pf.Filter[S, O], past int) (*tape[S], error) {
	switch {
	case f == nil:
		return nil, errors.New("smooth: the filter is nil")
	case !f.Weighted():
		return nil, errors.New("smooth: the filter moves its particles in place of weighting them, so it has no genealogy: use a weighted strategy")
	}
	t := &tape[S]{frames: []frame[S]{{cloud: f.Snapshot()}}}
	t.stop = f.Watch(func(c pf.Change[S]) {
		next, last := frame[S]{f.Snapshot(), slices.Clone(c.Parents)}, &t.frames[len(t.frames)-1]
		switch {
		case c.Restarted:
			t.frames = []frame[S]{next}
		case next.cloud.Tick().Index == last.cloud.Tick().Index:
			for i, j := range next.parents {
				next.parents[i] = last.parent(j)
			}
			if next.parents == nil {
				next.parents = last.parents
			}
			*last = next
		case len(t.frames) > past:
			t.frames = append(slices.Delete(t.frames, 0, 1), next)
		default:
			t.frames = append(t.frames, next)
		}
	})
	return t, nil
}

// Stop detaches the smoother from its filter. What it has seen stays available.
func (t *tape[S]) Stop() { t.stop() }

// pick returns a cloud with the frame's tick and its states at these indices.
func (f *frame[S]) pick(indices []int32, weights []float64) (*pf.Particles[S], error) {
	all, states := f.cloud.States(), make([]S, len(indices))
	for k, i := range indices {
		states[k] = all[i]
	}
	return pf.NewParticles(f.cloud.Tick(), states, weights)
}

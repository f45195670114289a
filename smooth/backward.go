package smooth

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/pf/pf"
)

// ErrNoDensity says that the model's transition has no density, as when some
// coordinates get no noise. [FixedLag] works without one.
var ErrNoDensity = errors.New("the transition has no density")

// History keeps every cloud of a filter, so its memory grows with the record.
type History[S any] struct{ *tape[S] }

// NewHistory attaches to f a history that starts with f's current particles.
func NewHistory[S, O any](f *pf.Filter[S, O]) (*History[S], error) {
	t, err := follow(f, math.MaxInt)
	if err != nil {
		return nil, err
	}
	return &History[S]{t}, nil
}

// SampleConfig holds the settings of [History.Sample]. The zero value works.
type SampleConfig struct {
	// Paths is the number of trajectories. 0 means as many as the filter has particles.
	Paths int
	// Moves is the number of Metropolis moves for each path and tick. Any number
	// is valid, and more make the paths more independent. 0 means 4.
	Moves int
	// Seed fixes the draws.
	Seed uint64
}

// Sample draws trajectories given all the readings. It returns one equally
// weighted cloud for each tick, oldest first; particle k of every cloud is
// trajectory k. For a history attached to a new filter, element i has Tick.Index i.
//
// It is backward sampling by MCMC (Bunch and Godsill, 2013): each path starts
// from its state's own parent and tries others, so a tick costs O(N + Paths).
// m is asked about past ticks, so a control input must be indexed by Tick.Index.
func (h *History[S]) Sample(m pf.TransitionDensity[S], c SampleConfig) ([]*pf.Particles[S], error) {
	switch {
	case m == nil:
		return nil, errors.New("smooth: the model is nil")
	case c.Paths < 0 || c.Paths > pf.MaxParticles:
		return nil, fmt.Errorf("smooth: SampleConfig.Paths is %d: set it from 0 to %d", c.Paths, pf.MaxParticles)
	case c.Moves < 0:
		return nil, fmt.Errorf("smooth: SampleConfig.Moves is %d: set it to 0 (for 4) or more", c.Moves)
	}
	last := len(h.frames) - 1
	paths := cmp.Or(c.Paths, h.frames[last].cloud.Len())
	s := sampler[S]{
		model: m, moves: cmp.Or(c.Moves, 4), rng: pf.NewRand(c.Seed),
		at: make([]int32, paths), offers: make([]int32, paths), density: make([]float64, paths),
	}
	clouds := make([]*pf.Particles[S], last+1)
	err := s.draw(s.at, h.frames[last].cloud)
	for t := last; t >= 0 && err == nil; t-- {
		if clouds[t], err = h.frames[t].pick(s.at, nil); err == nil && t > 0 {
			err = s.back(&h.frames[t], h.frames[t-1].cloud, clouds[t].States())
		}
	}
	if err != nil {
		return nil, fmt.Errorf("smooth: %w", err)
	}
	return clouds, nil
}

type sampler[S any] struct {
	model      pf.TransitionDensity[S]
	moves      int
	rng        *pf.Rand
	at, offers []int32   // each path's particle, and the one it is offered
	density    []float64 // of each path's transition from its particle
}

// draw fills dst with independent draws from p.
func (s *sampler[S]) draw(dst []int32, p *pf.Particles[S]) error {
	err := pf.Multinomial{}.Resample(dst, p.Weights(), s.rng)
	rand.New(s.rng).Shuffle(len(dst), func(i, j int) { dst[i], dst[j] = dst[j], dst[i] })
	return err
}

// back moves the paths from a frame, where their states are next, to the cloud before it.
func (s *sampler[S]) back(from *frame[S], before *pf.Particles[S], next []S) error {
	t, states, possible := from.cloud.Tick(), before.States(), false
	for k, i := range s.at {
		s.at[k] = from.parent(i)
		s.density[k] = s.model.LogTransition(t, states[s.at[k]], next[k])
		if !(s.density[k] < math.Inf(1)) {
			return noDensity(t, s.density[k])
		}
		possible = possible || s.density[k] > math.Inf(-1)
	}
	for range s.moves {
		if err := s.draw(s.offers, before); err != nil {
			return err
		}
		for k, j := range s.offers {
			density := s.model.LogTransition(t, states[j], next[k])
			if !(density < math.Inf(1)) {
				return noDensity(t, density)
			}
			accepted := density >= s.density[k] || s.density[k]-density < s.rng.ExpFloat64()
			if accepted && density > math.Inf(-1) {
				s.at[k], s.density[k], possible = j, density, true
			}
		}
	}
	if !possible {
		return noDensity(t, math.Inf(-1))
	}
	return nil
}

func noDensity(t pf.Tick, value float64) error {
	return fmt.Errorf("step %d: LogTransition is %v: %w: give every coordinate some noise, or use FixedLag", t.Index, value, ErrNoDensity)
}

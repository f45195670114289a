package smooth

import (
	"fmt"

	"github.com/pf/pf"
)

// FixedLag estimates recent states from the ancestors of the current particles.
// It keeps lag+1 copies of the cloud. Ancestors thin out with each resampling,
// so a lag much longer than the filter's memory adds noise and nothing else.
type FixedLag[S any] struct{ *tape[S] }

// NewFixedLag attaches to f a smoother that reaches back lag transitions.
func NewFixedLag[S, O any](f *pf.Filter[S, O], lag int) (*FixedLag[S], error) {
	if lag < 0 {
		return nil, fmt.Errorf("smooth: the lag is %d: give 0 or more", lag)
	}
	t, err := follow(f, lag)
	if err != nil {
		return nil, err
	}
	return &FixedLag[S]{t}, nil
}

// Depth returns how far back Particles can reach: the lag, once the filter has
// made that many transitions.
func (s *FixedLag[S]) Depth() int { return len(s.frames) - 1 }

// Particles returns a new cloud for the state so many transitions ago, from 0
// to Depth, given all readings so far. Its Tick tells which state that is.
func (s *FixedLag[S]) Particles(ago int) (*pf.Particles[S], error) {
	now := s.Depth()
	if ago < 0 || ago > now {
		return nil, fmt.Errorf("smooth: asked for %d transitions ago, but the smoother reaches back 0 to %d", ago, now)
	}
	weights := s.frames[now].cloud.Weights()
	ancestors := make([]int32, len(weights))
	for i := range ancestors {
		ancestors[i] = int32(i)
	}
	for t := now; t > now-ago; t-- {
		for i, j := range ancestors {
			ancestors[i] = s.frames[t].parent(j)
		}
	}
	return s.frames[now-ago].pick(ancestors, weights)
}

package pf

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/pf/pf/internal/linalg"
	"github.com/pf/pf/internal/state"
)

// Regularize spreads the duplicates that resampling makes, for coordinates that
// the model moves little or not at all. It is the kernel of Liu and West: after
// resampling, x becomes m + √(1−h²)(x − m) + h·N(0, Σ), which keeps the cloud's
// mean m and covariance Σ. It knows nothing of bounds or angles.
//
// The coordinates of a state are the elements of a slice of numbers, or else
// the integers and floats in its fields and arrays, counted from 0 in
// declaration order. Only those of type float64 can be moved.
type Regularize struct {
	// Bandwidth is h, in (0, 1). 0 means (4/(N(d+2)))^(1/(d+4)) for d
	// coordinates, up to 0.5.
	Bandwidth float64
	// Coordinates lists the coordinates to move. Nil means all that can be.
	Coordinates []int
}

func (r *Regularize) clone() *Regularize {
	if r = clonePointer(r); r != nil {
		r.Coordinates = slices.Clone(r.Coordinates)
	}
	return r
}

func (r *Regularize) check(c *Config) error {
	switch {
	case !(r.Bandwidth >= 0 && r.Bandwidth < 1):
		return fmt.Errorf("Bandwidth is %v: set it in (0, 1), or to 0 for the default", r.Bandwidth)
	case c.neverResamples():
		return errors.New("it acts after resampling, and Config.ResampleWhen is Never: unset one")
	}
	return nil
}

// jitter carries out a Regularize.
type jitter[S any] struct {
	settings *Regularize
	access   state.Coordinates[S]
	moved    []int // coordinates
	needed   int   // the least number that a state must have

	// The coordinates moved become x + pull·(mean − x) + noise·z.
	pull            float64
	mean, noise     []float64
	deviations, cov []float64
	root            linalg.Root
}

func (j *jitter[S]) prepare(r *Regularize, sample *S) error {
	if r == nil {
		return nil
	}
	access := state.CoordinatesOf[S]()
	d, moved := access.Dim(sample), r.Coordinates
	if moved == nil {
		for k := range d {
			if access.Float(sample, k) != nil {
				moved = append(moved, k)
			}
		}
	}
	if len(moved) == 0 {
		return fmt.Errorf("there is no float64 coordinate of %T to move: unset it", *sample)
	}
	for i, k := range moved {
		if k < 0 || k >= d || slices.Index(moved, k) != i {
			return fmt.Errorf("Coordinates is %v: list different numbers from 0 to %d", moved, d-1)
		}
		if access.Float(sample, k) == nil {
			return fmt.Errorf("Coordinates has %d, which in a %T is not a float64: leave it out", k, *sample)
		}
	}
	j.settings, j.access, j.moved, j.needed = r, access, moved, slices.Max(moved)+1
	return nil
}

// measure fits the kernel to the weighted cloud.
func (j *jitter[S]) measure(p *Particles[S]) error {
	states, w, d := p.States(), p.Weights(), len(j.moved)
	j.deviations = j.deviations[:0]
	for i := range states {
		if j.access.Dim(&states[i]) < j.needed {
			return fmt.Errorf("Config.Regularize: particle %d has fewer than %d coordinates", i, j.needed)
		}
		for _, k := range j.moved {
			j.deviations = append(j.deviations, *j.access.Float(&states[i], k))
		}
	}
	j.mean, j.cov = linalg.Zeros(j.mean, d), linalg.Zeros(j.cov, d*d)
	linalg.Centre(j.mean, j.deviations, w)
	linalg.Moment(j.cov, j.deviations, j.deviations, w, len(w))
	if !j.root.Factorize(j.cov, d) {
		return fmt.Errorf("Config.Regularize: the particles' covariance is %w", ErrNotFinite)
	}
	h := j.settings.Bandwidth
	if h == 0 {
		h = min(math.Pow(4/(float64(len(w))*float64(d+2)), 1/float64(d+4)), 0.5)
	}
	j.pull, j.noise = 1-math.Sqrt(1-h*h), j.noise[:0]
	for _, v := range j.root.Factor {
		j.noise = append(j.noise, h*v)
	}
	return nil
}

func (j *jitter[S]) apply(states []S, rng *Rand) {
	rank := j.root.Rank
	z := rng.Normals(len(states) * rank)
	for i := range states {
		for row, k := range j.moved {
			x := j.access.Float(&states[i], k)
			step := [1]float64{j.pull * (j.mean[row] - *x)}
			linalg.MulAdd(step[:], j.noise[row*rank:], z[i*rank:][:rank])
			*x += step[0]
		}
	}
}

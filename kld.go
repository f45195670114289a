package pf

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/pf/pf/internal/kernel"
	"github.com/pf/pf/internal/state"
)

// KLD adapts the number of particles by Fox's rule. Each resampling counts the
// bins of a grid that the parents occupy, and draws enough particles to keep
// the Kullback–Leibler distance from the binned posterior below Tolerance.
// A cloud in one bin gets Min particles. Memory for Max is taken at the start.
type KLD struct {
	// Min and Max bound the number of particles, from 2. Config.Particles, the size of
	// the initial cloud, lies between them. To keep that size until readings
	// have narrowed the cloud, set Config.ResampleWhen to ESSBelow.
	Min, Max int
	// BinSize holds the grid's spacing along each coordinate of the state,
	// numbered as for [Regularize]. 0 leaves a coordinate out.
	BinSize []float64
	// Tolerance is the distance allowed, ε. 0 means 0.05.
	Tolerance float64
	// Confidence is the probability, 1−δ, of staying within it, in [0.5, 1). 0 means 0.99.
	Confidence float64
}

func (k *KLD) clone() *KLD {
	if k = clonePointer(k); k != nil {
		k.BinSize = slices.Clone(k.BinSize)
	}
	return k
}

func (k *KLD) check(c *Config) error {
	wrong := func(size float64) bool { return size < 0 || !finite(size) }
	switch {
	case k.Min < 2 || k.Min > c.Particles || c.Particles > k.Max || k.Max > MaxParticles:
		return fmt.Errorf("Min is %d and Max is %d: set 2 ≤ Min ≤ Config.Particles (%d) ≤ Max ≤ %d", k.Min, k.Max, c.Particles, MaxParticles)
	case len(k.BinSize) == 0 || slices.ContainsFunc(k.BinSize, wrong) || slices.Max(k.BinSize) == 0:
		return fmt.Errorf("BinSize is %v: give a positive size, or 0, for each coordinate, and not all 0", k.BinSize)
	case wrong(k.Tolerance):
		return fmt.Errorf("Tolerance is %v: set it above 0, or to 0 for 0.05", k.Tolerance)
	case k.Confidence != 0 && !(k.Confidence >= 0.5 && k.Confidence < 1):
		return fmt.Errorf("Confidence is %v: set it in [0.5, 1), or to 0 for 0.99", k.Confidence)
	case c.neverResamples():
		return errors.New("it acts by resampling, and Config.ResampleWhen is Never: unset one")
	}
	return nil
}

// needed returns the number of particles for a cloud in this many bins: the
// Wilson–Hilferty form of a χ² quantile, over 2ε.
func (k *KLD) needed(bins int) int {
	if bins < 2 {
		return k.Min
	}
	freedom, z := float64(bins-1), distuv.UnitNormal.Quantile(cmp.Or(k.Confidence, 0.99))
	a := 2 / (9 * freedom)
	n := freedom * math.Pow(1-a+math.Sqrt(a)*z, 3) / (2 * cmp.Or(k.Tolerance, 0.05))
	return max(k.Min, int(min(math.Ceil(n), float64(k.Max))))
}

// sizer carries out a KLD.
type sizer[S any] struct {
	settings *KLD
	access   state.Coordinates[S]
	bins     []uint64 // hashed
}

func (s *sizer[S]) prepare(k *KLD, sample *S) error {
	if k == nil {
		return nil
	}
	s.settings, s.access = k, state.CoordinatesOf[S]()
	if d := s.access.Dim(sample); d != len(k.BinSize) {
		return fmt.Errorf("BinSize has %d entries and the state, a %T, has %d numbers in it: give one for each", len(k.BinSize), *sample, d)
	}
	s.bins = slices.Grow(s.bins[:0], k.Max)
	return nil
}

// size returns the number of particles that these parents call for.
func (s *sizer[S]) size(states []S, parents []int32) (int, error) {
	s.bins = s.bins[:0]
	for n, i := range parents {
		if n > 0 && i == parents[n-1] {
			continue
		}
		if d := s.access.Dim(&states[i]); d != len(s.settings.BinSize) {
			return 0, fmt.Errorf("Config.KLD: particle %d has %d coordinates and BinSize has %d", i, d, len(s.settings.BinSize))
		}
		var bin uint64
		for j, size := range s.settings.BinSize {
			if size > 0 {
				cell := math.Floor(s.access.Value(&states[i], j)/size) + 0.5 // never −0
				bin = kernel.Hash(bin, math.Float64bits(cell))
			}
		}
		s.bins = append(s.bins, bin)
	}
	slices.Sort(s.bins)
	return s.settings.needed(len(slices.Compact(s.bins))), nil
}

package pf

import (
	"cmp"
	"errors"
	"fmt"
	"math"
)

// Robust is the robust filter of Hu, Schön and Ljung (Algorithm 3). A step
// redraws its prediction, mixing included, until the mean likelihood
// Σ wᵢ ρ(y|xᵢ) reaches a threshold γ.
//
// Keeping only the lucky predictions biases the evidence upward. Update has no
// prediction to redraw, so it only makes the comparison.
type Robust struct {
	// Gamma is a constant γ. It must be positive, and should lie well below the
	// usual evidence of a reading.
	Gamma float64
	// GammaAt gives a γ that varies, in place of Gamma.
	GammaAt func(t Tick) float64
	// MaxRedraws caps the redraws in one step. 0 means 100. At the cap the step
	// keeps its best attempt and sets [Report.BelowGamma].
	MaxRedraws int
	// Strict makes such a step fail with [ErrBelowGamma].
	Strict bool
}

func (r *Robust) check(*Config) error {
	switch {
	case r.GammaAt != nil && r.Gamma != 0:
		return errors.New("Gamma and GammaAt are both set: choose one")
	case r.GammaAt == nil && !(r.Gamma > 0 && finite(r.Gamma)):
		return fmt.Errorf("Gamma is %v: set it to a positive likelihood, such as 1e-4", r.Gamma)
	case r.MaxRedraws < 0:
		return fmt.Errorf("MaxRedraws is %d: set it to 0 (for 100) or more", r.MaxRedraws)
	}
	return nil
}

// attempter draws and scores a prediction, and returns its log mean likelihood.
// The same number gives the same prediction.
type attempter interface {
	attempt(number int) (logEvidence float64, err error)
}

// loop leaves the accepted attempt in place and returns its log mean likelihood.
func (r *Robust) loop(a attempter, canRedraw bool, report *Report) (float64, error) {
	gamma := r.Gamma
	if r.GammaAt != nil {
		if gamma = r.GammaAt(report.Tick); !(gamma > 0 && finite(gamma)) {
			return 0, fmt.Errorf("Robust.GammaAt returned %v: γ must be positive and finite", gamma)
		}
	}
	limit := 0
	if canRedraw {
		limit = cmp.Or(r.MaxRedraws, 100)
	}

	best, bestEvidence := 0, math.Inf(-1)
	for number := 0; number <= limit; number++ {
		report.Redraws = number
		evidence, err := a.attempt(number)
		if err != nil || evidence >= math.Log(gamma) {
			return evidence, err
		}
		if evidence >= bestEvidence {
			best, bestEvidence = number, evidence
		}
	}

	report.BelowGamma = true
	switch {
	case math.IsInf(bestEvidence, -1) && r.Strict:
		return 0, fmt.Errorf("%w: %w after %d redraws", ErrCollapsed, ErrBelowGamma, limit)
	case r.Strict:
		return 0, fmt.Errorf("%w: the best in %d redraws is exp(%.4g), and γ is %v", ErrBelowGamma, limit, bestEvidence, gamma)
	case best == limit:
		return bestEvidence, nil
	}
	return a.attempt(best) // drawing it again spares a third set of particles
}

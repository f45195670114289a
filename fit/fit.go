// Package fit estimates a model's parameters from a record.
//
// [PMMH] samples their posterior, and [IF2] maximises the likelihood. Both take
// a [Problem], give the same result from a seed with any number of workers, and
// on cancellation return what they have done along with the context's error.
package fit

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/pf/pf"
)

// Problem is a family of models and a record to fit them to.
type Problem[S, O any] struct {
	Params []Param
	// Model returns the model for theta, which holds the parameters in the
	// order of Params, within their bounds. It must not keep theta, and with
	// several workers it is called concurrently. An error ends the fit.
	Model func(theta []float64) (pf.Model[S, O], error)
	// Strategy, in place of Model, lets PMMH run another filter than the bootstrap one.
	Strategy func(theta []float64) (pf.Strategy[S, O], error)
	Record   pf.Record[O]
	// Filter holds the filter's settings. Leave its Seed and Source unset.
	Filter pf.Config
}

// Param is a parameter. The methods move it on a free scale: itself if it has
// no bound, the logarithm of its distance from one bound, or its logit between two.
type Param struct {
	Name string
	// Start is where the search begins, strictly within the bounds.
	Start float64
	// Min and Max are the bounds, with math.Inf for an open side. A positive
	// parameter has Min 0 and Max math.Inf(1).
	Min, Max float64
	// Prior is the prior for PMMH, such as a distuv distribution. Nil is flat within the bounds.
	Prior interface{ LogProb(x float64) float64 }
	// Spread is roughly how far off Start may be, on the free scale. 0 means 1,
	// or |Start| if that is larger and there is no bound.
	Spread float64
}

// Progress tells how far a fit has come.
type Progress struct {
	Done, Total   int     // iterations, over all chains
	LogLikelihood float64 // estimated in the latest one
}

// space is a checked list of parameters, with the defaults filled in.
type space []Param

func (p *Problem[S, O]) check() (space, error) {
	switch {
	case (p.Model == nil) == (p.Strategy == nil):
		return nil, errors.New("fit: set one of Problem.Model and Problem.Strategy")
	case len(p.Params) == 0:
		return nil, errors.New("fit: Problem.Params is empty")
	case !slices.ContainsFunc(p.Record.Readings, func(y O) bool { return p.Record.Missing == nil || !p.Record.Missing(y) }):
		return nil, errors.New("fit: the record is empty, or all its readings are missing")
	case p.Filter.Seed != 0 || p.Filter.Source != nil:
		return nil, errors.New("fit: Problem.Filter has a Seed or Source, which a fit would not use: set the method's Seed")
	}
	s := space(slices.Clone(p.Params))
	for i := range s {
		q := &s[i]
		switch {
		case q.Name == "" || slices.Index(s.names(), q.Name) != i:
			return nil, fmt.Errorf("fit: parameter %d is named %q: give each a name of its own", i, q.Name)
		case !(q.Min < q.Max):
			return nil, fmt.Errorf("fit: %s has the bounds %v and %v: Min must be below Max, so use math.Inf for an open side", q.Name, q.Min, q.Max)
		case !(q.Min < q.Start && q.Start < q.Max):
			return nil, fmt.Errorf("fit: %s starts at %v, which is not strictly within its bounds, %v and %v", q.Name, q.Start, q.Min, q.Max)
		case !(q.Spread >= 0) || math.IsInf(q.Spread, 1):
			return nil, fmt.Errorf("fit: %s has the Spread %v: set it above 0, or to 0 for the default", q.Name, q.Spread)
		case q.Spread == 0 && !q.hasMin() && !q.hasMax():
			q.Spread = max(1, math.Abs(q.Start))
		case q.Spread == 0:
			q.Spread = 1
		}
	}
	return s, nil
}

func (p *Problem[S, O]) strategy(theta []float64) (pf.Strategy[S, O], error) {
	if p.Strategy != nil {
		return p.Strategy(theta)
	}
	m, err := p.Model(theta)
	return pf.NewBootstrap(m), err
}

func (q *Param) hasMin() bool { return !math.IsInf(q.Min, -1) }
func (q *Param) hasMax() bool { return !math.IsInf(q.Max, 1) }

// start returns the starting point on the free scale.
func (s space) start() []float64 {
	free := make([]float64, len(s))
	for i, q := range s {
		switch {
		case q.hasMin() && q.hasMax():
			free[i] = math.Log((q.Start - q.Min) / (q.Max - q.Start))
		case q.hasMin():
			free[i] = math.Log(q.Start - q.Min)
		case q.hasMax():
			free[i] = math.Log(q.Max - q.Start)
		default:
			free[i] = q.Start
		}
	}
	return free
}

// bounded stores in theta the parameters at a free point. It reports whether
// rounding has left them strictly within their bounds.
func (s space) bounded(theta, free []float64) (inside bool) {
	inside = true
	for i, u := range free {
		q := &s[i]
		switch {
		case q.hasMin() && q.hasMax():
			theta[i] = q.Min + (q.Max-q.Min)/(1+math.Exp(-u))
		case q.hasMin():
			theta[i] = q.Min + math.Exp(u)
		case q.hasMax():
			theta[i] = q.Max - math.Exp(u)
		default:
			theta[i] = u
		}
		inside = inside && q.Min < theta[i] && theta[i] < q.Max
	}
	return inside
}

// logPrior returns the prior's log-density on the free scale, up to a constant.
func (s space) logPrior(theta []float64) (sum float64) {
	for i, q := range s {
		// The derivative of the parameter is in proportion to its distance from each bound.
		if q.hasMin() {
			sum += math.Log(theta[i] - q.Min)
		}
		if q.hasMax() {
			sum += math.Log(q.Max - theta[i])
		}
		if q.Prior != nil {
			sum += q.Prior.LogProb(theta[i])
		}
	}
	return sum
}

func (s space) names() []string {
	names := make([]string, len(s))
	for i, q := range s {
		names[i] = q.Name
	}
	return names
}

func describe(names []string, theta []float64) string {
	parts := make([]string, len(names))
	for i, name := range names {
		parts[i] = fmt.Sprintf("%s = %.6g", name, theta[i])
	}
	return strings.Join(parts, ", ")
}

// at adds to err the parameters at which it arose.
func (s space) at(theta []float64, err error) error {
	return fmt.Errorf("fit: at %s: %w", describe(s.names(), theta), err)
}

// run filters the record. A collapse is a likelihood of zero.
func run[S, O any](ctx context.Context, f *pf.Filter[S, O], record pf.Record[O]) (logLikelihood float64, err error) {
	for report, err := range f.Run(record) {
		if errors.Is(err, pf.ErrCollapsed) {
			return math.Inf(-1), nil
		}
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return 0, err
		}
		logLikelihood += report.LogEvidence
	}
	return logLikelihood, nil
}

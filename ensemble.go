package pf

import (
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/pf/pf/internal/linalg"
)

// ensemble is the feedback filter's cloud as matrices, one row to a particle,
// with the arithmetic of one step of the flow. The states themselves are where
// the model is evaluated: they hold a trial, and x holds what has been accepted.
type ensemble[S Vector, O any] struct {
	model   FeedbackModel[S, O]
	states  []S
	n, d, m int // particles, coordinates, parts of the innovation

	x         []float64 // n×d
	e         []float64 // n×m: the innovations at x
	trial     []float64 // n×m: the innovations at the states
	mean      []float64 // ē
	deviation []float64 // n×m: e − ē
	cov       []float64 // Cov e
	eigen     linalg.Eigen

	gain, omega mat.Dense // one row for all, or one each; an empty omega is zero
	g           []float64 // Σ_j K_j·∇h_j, less its mean

	// A step moves particle i by K·(shift + spread·deviation_i) + omegaTime·Ω/2.
	omegaTime     float64
	shift, spread []float64

	negated, matrix, row, sums             []float64
	innovateBlock, moveBlock, differsBlock func(*Block[O]) error
}

// bind fixes the sizes from the initial states.
func (c *ensemble[S, O]) bind(states []S) error {
	c.n, c.d = len(states), len(vectorOf[S]().Of(&states[0]))
	if c.d == 0 {
		return errors.New("the feedback filter's states are empty")
	}
	c.innovateBlock, c.moveBlock, c.differsBlock = c.innovate, c.move, c.differences
	return c.checkLengths(states)
}

func (c *ensemble[S, O]) checkLengths(states []S) error {
	v := vectorOf[S]()
	for i := range states {
		if d := len(v.Of(&states[i])); d != c.d {
			return fmt.Errorf("particle %d has %d coordinates, not %d: the feedback filter needs states of one length", i, d, c.d)
		}
	}
	return nil
}

// load starts an update from the predicted states.
func (c *ensemble[S, O]) load(s *Stage[O], states []S) error {
	if err := c.checkLengths(states); err != nil {
		return err
	}
	c.states = states
	c.row = c.model.Innovation(c.row[:0], s.Tick, states[0], s.Reading)
	c.m = len(c.row)
	c.trial, c.e = linalg.Zeros(c.trial, c.n*c.m), linalg.Zeros(c.e, c.n*c.m)
	if err := s.Each(c.innovateBlock); err != nil {
		return err
	}
	return c.accept()
}

// accept makes the trial the new position.
func (c *ensemble[S, O]) accept() error {
	v := vectorOf[S]()
	c.x = c.x[:0]
	for i := range c.states {
		c.x = append(c.x, v.Of(&c.states[i])...)
	}
	c.e, c.trial = c.trial, c.e
	c.deviation = append(c.deviation[:0], c.e...)
	c.mean, c.cov = linalg.Zeros(c.mean, c.m), linalg.Zeros(c.cov, c.m*c.m)
	linalg.Centre(c.mean, c.deviation, nil)
	linalg.Moment(c.cov, c.deviation, c.deviation, nil, c.n)
	if !c.eigen.Factorize(c.cov, c.m) {
		return fmt.Errorf("the flow diverged: the innovations' covariance is %w", ErrNotFinite)
	}
	return nil
}

// rate returns λmax(Cov e). It is 0 if the reading cannot tell the particles apart.
func (c *ensemble[S, O]) rate() float64 {
	if c.m == 0 {
		return 0
	}
	return c.eigen.Values[c.m-1]
}

// evaluate stores the innovation at state i in trial, and returns it.
func (c *ensemble[S, O]) evaluate(b *Block[O], i int) ([]float64, error) {
	row := c.trial[i*c.m : (i+1)*c.m : (i+1)*c.m]
	e := c.model.Innovation(row[:0], b.Tick, c.states[i], b.Reading)
	if len(e) != c.m {
		return nil, fmt.Errorf("particle %d: the innovation has %d values, and another had %d", i, len(e), c.m)
	}
	for j, v := range e {
		if row[j] = v; !finite(v) {
			return nil, notFinite(i, "innovation", v)
		}
	}
	return row, nil
}

func (c *ensemble[S, O]) innovate(b *Block[O]) error {
	for i := b.Lo; i < b.Hi; i++ {
		if _, err := c.evaluate(b, i); err != nil {
			return err
		}
	}
	return nil
}

// fieldAt returns the row of a gain or of Ω for particle i.
func fieldAt(field *mat.Dense, i int) []float64 {
	if rows, _ := field.Dims(); rows == 1 {
		i = 0
	}
	return field.RawRowView(i)
}

// try moves the states one step from x, and evaluates them there.
//
// An Euler step feeds the gain step·(e+ē)/2. Otherwise the part of the flow
// that is linear in e is integrated exactly: with C = Cov e and r = √(1 + step·C),
// the gain is fed step·ē/r² + step·(e−ē)/(r + r²). Ω acts for step/r², with the
// greatest r. That tends to the same for a short step, and is stable for a long one.
func (c *ensemble[S, O]) try(s *Stage[O], step float64, euler bool) error {
	stiffness := step
	if euler {
		stiffness = 0
	}
	c.omegaTime, c.shift, c.spread = step/(1+stiffness*c.rate()), linalg.Zeros(c.shift, c.m), linalg.Zeros(c.spread, c.m*c.m)
	c.eigen.Apply(c.spread, func(v float64) float64 { return step / (1 + stiffness*max(v, 0)) })
	linalg.MulAdd(c.shift, c.spread, c.mean)
	c.eigen.Apply(c.spread, func(v float64) float64 {
		r2 := 1 + stiffness*max(v, 0)
		return step / (math.Sqrt(r2) + r2)
	})
	return s.Each(c.moveBlock)
}

func (c *ensemble[S, O]) move(b *Block[O]) error {
	v := vectorOf[S]()
	for i := b.Lo; i < b.Hi; i++ {
		fed := c.trial[i*c.m:][:c.m] // free until the state is evaluated
		copy(fed, c.shift)
		linalg.MulAdd(fed, c.spread, c.deviation[i*c.m:][:c.m])
		state, gain := v.Of(&c.states[i]), fieldAt(&c.gain, i)
		for k := range state {
			dx := 0.0
			for j, f := range fed {
				dx += gain[j*c.d+k] * f
			}
			if !c.omega.IsEmpty() {
				dx += c.omegaTime / 2 * fieldAt(&c.omega, i)[k]
			}
			state[k] = c.x[i*c.d+k] + dx
		}
	}
	return c.innovate(b)
}

// bend measures how far the trial's innovations are from where a linear sensor
// would have put them, ē/r² + (e−ē)/r. It returns the worst root mean square
// among the parts, over the part's new spread and over the distance it moved.
func (c *ensemble[S, O]) bend(step float64) (ofSpread, ofMotion float64) {
	m := c.m
	c.matrix, c.row, c.sums = linalg.Zeros(c.matrix, m*m), linalg.Zeros(c.row, 2*m), linalg.Zeros(c.sums, 3*m)
	mean, deviation := c.row[:m], c.row[m:]
	c.eigen.Apply(c.matrix, func(v float64) float64 { return 1 / (1 + step*max(v, 0)) })
	linalg.MulAdd(mean, c.matrix, c.mean)
	c.eigen.Apply(c.matrix, func(v float64) float64 { return 1 / math.Sqrt(1+step*max(v, 0)) })
	miss, spread, motion := c.sums[:m], c.sums[m:2*m], c.sums[2*m:]
	for i := range c.n {
		clear(deviation)
		linalg.MulAdd(deviation, c.matrix, c.deviation[i*m:][:m])
		for j, dev := range deviation {
			off, moved := c.trial[i*m+j]-mean[j]-dev, c.e[i*m+j]-mean[j]-dev
			miss[j] += off * off
			spread[j] += dev * dev
			motion[j] += moved * moved
		}
	}
	for j := range m {
		if miss[j] > 1e-24*float64(c.n)*(1+c.mean[j]*c.mean[j]) { // more than rounding
			ofSpread, ofMotion = max(ofSpread, miss[j]/spread[j]), max(ofMotion, miss[j]/motion[j])
		}
	}
	if math.IsNaN(ofSpread + ofMotion) { // the sums have overflowed
		return math.Inf(1), math.Inf(1)
	}
	return math.Sqrt(ofSpread), math.Sqrt(ofMotion)
}

// differentiate sets g by finite differences along the gain.
func (c *ensemble[S, O]) differentiate(s *Stage[O]) error {
	c.g = linalg.Zeros(c.g, c.n)
	if err := s.Each(c.differsBlock); err != nil {
		return err
	}
	var mean [1]float64
	linalg.Centre(mean[:], c.g, nil)
	return nil
}

func (c *ensemble[S, O]) differences(b *Block[O]) error {
	v := vectorOf[S]()
	for j := range c.m {
		variance := c.cov[j*c.m+j]
		if variance == 0 {
			continue
		}
		delta := 1e-3 / math.Sqrt(variance) // K_j·delta is about a thousandth of the cloud's spread
		for i := b.Lo; i < b.Hi; i++ {
			state, direction := v.Of(&c.states[i]), fieldAt(&c.gain, i)[j*c.d:][:c.d]
			slope, err := c.slope(b, i, j, state, direction, delta)
			// Its mean is the variance. Far above that, the probe may have crossed a jump, as of an angle.
			if err != nil || math.Abs(slope) > 20*variance {
				back, backErr := c.slope(b, i, j, state, direction, -delta)
				if backErr == nil && (err != nil || math.Abs(back) < math.Abs(slope)) {
					slope, err = back, nil
				}
			}
			if err != nil {
				return err
			}
			c.g[i] += slope
		}
	}
	return nil
}

// slope returns the derivative of h_j at particle i along direction.
func (c *ensemble[S, O]) slope(b *Block[O], i, j int, state, direction []float64, delta float64) (float64, error) {
	floats.AddScaledTo(state, c.x[i*c.d:][:c.d], delta, direction)
	e, err := c.evaluate(b, i)
	if err != nil {
		return 0, err
	}
	return (c.e[i*c.m+j] - e[j]) / delta, nil
}

// gaussianEvidence returns the log of the mean of exp(−|e|²/2), taking e as Gaussian.
func (c *ensemble[S, O]) gaussianEvidence() (sum float64) {
	for k, value := range c.eigen.Values {
		along, variance := 0.0, 1+max(value, 0)
		for j, mean := range c.mean {
			along += c.eigen.Vectors[j*c.m+k] * mean
		}
		sum -= (along*along/variance + math.Log(variance)) / 2
	}
	return sum
}

// logConstant returns the likelihood's constant, log ρ + |e|²/2. It is taken at
// the state that fits best, where the least cancels.
func (c *ensemble[S, O]) logConstant(s *Stage[O]) float64 {
	best, least := 0, math.Inf(1)
	for i := range c.n {
		e := c.e[i*c.m:][:c.m]
		if size := floats.Dot(e, e); size < least {
			best, least = i, size
		}
	}
	c.row = c.model.Innovation(c.row[:0], s.Tick, c.states[best], s.Reading)
	return c.model.LogLikelihood(s.Tick, c.states[best], s.Reading) + floats.Dot(c.row, c.row)/2
}

package pftest

import (
	"fmt"
	"math"

	"github.com/pf/pf"
)

// Simulator is a model that can also draw readings.
type Simulator[S, O any] interface {
	pf.Model[S, O]
	// Observe draws a reading of x, from the distribution whose density is the likelihood.
	Observe(rng *pf.Rand, t pf.Tick, x S) O
}

// Simulate draws a path of the given number of unit steps, and a reading of
// each state on it. The initial state, which has no reading, is left out.
func Simulate[S, O any](m Simulator[S, O], seed uint64, steps int) (states []S, readings []O) {
	times := make([]float64, steps)
	for i := range times {
		times[i] = float64(i + 1)
	}
	return SimulateAt(m, seed, 0, times)
}

// SimulateAt is Simulate from the time start to each of the times in turn. As
// in [pf.Filter.Run], the state does not move between equal times. It panics
// if time runs backward or is not finite.
func SimulateAt[S, O any](m Simulator[S, O], seed uint64, start float64, times []float64) (states []S, readings []O) {
	rng, t := pf.NewRand(seed), pf.Tick{Time: start}
	x := m.Initial(rng)
	for i, time := range times {
		switch dt := time - t.Time; {
		case !(dt >= 0) || math.IsInf(dt, 0):
			panic(fmt.Sprintf("pftest: time %d is %v, after %v: times must be finite and in order", i, time, t.Time))
		case dt > 0:
			t = pf.Tick{Index: t.Index + 1, Time: time, Dt: dt}
			x = m.Transition(rng, t, x)
		}
		states, readings = append(states, x), append(readings, m.Observe(rng, t, x))
	}
	return states, readings
}

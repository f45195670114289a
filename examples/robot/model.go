package main

import (
	"math"

	"github.com/pf/pf"
)

// The yard is a square of this side, in metres.
const yard = 60

var beacons = [][2]float64{{5, 5}, {55, 10}, {50, 55}, {10, 45}}

type pose struct{ X, Y, Heading float64 }

// ranging is the distance to a beacon, as measured.
type ranging struct {
	beacon int
	metres float64
}

// odometry is the control input: what the wheels say, in metres and radians a second.
type odometry struct{ speed, turn float64 }

// robot is the model. Set its odometry before each step.
type robot struct{ odometry }

const (
	speedNoise = 0.1  // metres in a second's drive
	turnNoise  = 0.03 // radians likewise
	rangeNoise = 0.5  // metres
	outliers   = 0.1  // the share of ranges that are echoes, anywhere up to maxRange
	maxRange   = 100
)

// Initial knows only that the robot is in the yard.
func (*robot) Initial(rng *pf.Rand) pose {
	return pose{yard * rng.Float64(), yard * rng.Float64(), 2 * math.Pi * rng.Float64()}
}

// Transition has noise that grows with the root of the time, so how often
// readings come does not change the model.
func (r *robot) Transition(rng *pf.Rand, t pf.Tick, p pose) pose {
	root := math.Sqrt(t.Dt)
	distance := r.speed*t.Dt + speedNoise*root*rng.NormFloat64()
	turn := r.turn*t.Dt + turnNoise*root*rng.NormFloat64()
	sin, cos := math.Sincos(p.Heading + turn/2)
	return pose{p.X + distance*cos, p.Y + distance*sin, p.Heading + turn}
}

func (p pose) rangeTo(beacon int) float64 {
	return math.Hypot(p.X-beacons[beacon][0], p.Y-beacons[beacon][1])
}

func (*robot) LogLikelihood(_ pf.Tick, p pose, y ranging) float64 {
	e := (y.metres - p.rangeTo(y.beacon)) / rangeNoise
	return math.Log((1-outliers)*math.Exp(-e*e/2)/(rangeNoise*math.Sqrt2*math.SqrtPi) + outliers/maxRange)
}

// Observe is for the simulation.
func (*robot) Observe(rng *pf.Rand, _ pf.Tick, p pose) ranging {
	beacon := rng.IntN(len(beacons))
	if rng.Float64() < outliers {
		return ranging{beacon, maxRange * rng.Float64()}
	}
	return ranging{beacon, p.rangeTo(beacon) + rangeNoise*rng.NormFloat64()}
}

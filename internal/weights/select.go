package weights

import "github.com/pf/pf/internal/kernel"

// Select returns the least value v such that the values up to v weigh more than
// target, or the greatest value if there is none. It takes O(len(x)) expected
// time and overwrites x and w. x must not be empty or hold NaN.
func Select(x, w []float64, target float64) float64 {
	for round := uint64(1); ; round++ {
		w = w[:len(x)]
		pivot := pickPivot(x, round)
		var below, upTo float64
		var less, more int
		for i, v := range x {
			l, m := indicator(v < pivot), indicator(v > pivot)
			below += w[i] * zeroOrOne[l]
			upTo += w[i] * zeroOrOne[1-m]
			less, more = less+l, more+m
		}
		side := 1.0
		switch {
		case less > 0 && below > target:
			side = -1
		case more == 0 || upTo > target:
			return pivot
		default:
			target -= upTo
		}
		n := 0
		for i, v := range x {
			x[n], w[n] = v, w[i]
			n += indicator(side*v > side*pivot)
		}
		x = x[:n]
	}
}

var zeroOrOne = [2]float64{0, 1}

// indicator compiles to no branch; one on these data would be mispredicted half the time.
func indicator(b bool) int {
	if b {
		return 1
	}
	return 0
}

// pickPivot returns the median of three values from scattered places.
func pickPivot(x []float64, round uint64) float64 {
	at := func(k uint64) float64 { return x[kernel.Hash(round, k)%uint64(len(x))] }
	a, b, c := at(0), at(1), at(2)
	return max(min(a, b), min(max(a, b), c))
}

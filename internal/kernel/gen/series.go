package main

import (
	"math/big"
	"slices"
)

// taylor returns twenty coefficients ±1/k!, for k = first, first+step, …. The
// first has the given sign, and each next one is multiplied by it again.
func taylor(first, step int, sign float64) []float64 {
	var c []float64
	for k, s := first, sign; len(c) < 20; k, s = k+step, s*sign {
		factorial, _ := new(big.Int).MulRange(1, int64(k)).Float64()
		c = append(c, s/factorial)
	}
	return c
}

// economize shortens a polynomial to the given number of terms, with nearly the
// least error possible on [lo, hi]: it cancels each top term with a multiple of
// that degree's Chebyshev polynomial. Rational arithmetic gives the same result
// on every machine.
func economize(c []float64, lo, hi float64, terms int) []float64 {
	rat := func(x float64) *big.Rat { return new(big.Rat).SetFloat64(x) }
	addScaled := func(dst []*big.Rat, a *big.Rat, p []*big.Rat) {
		for i := range p {
			dst[i] = new(big.Rat).Add(dst[i], new(big.Rat).Mul(a, p[i]))
		}
	}
	offset, slope := -(hi+lo)/(hi-lo), 2/(hi-lo)
	chebyshev := [][]*big.Rat{{rat(1)}, {rat(offset), rat(slope)}}
	for n := 2; n < len(c); n++ {
		next := slices.Repeat([]*big.Rat{rat(0)}, n+1)
		addScaled(next, rat(2*offset), chebyshev[n-1])
		addScaled(next[1:], rat(2*slope), chebyshev[n-1])
		addScaled(next, rat(-1), chebyshev[n-2])
		chebyshev = append(chebyshev, next)
	}
	var p []*big.Rat
	for _, ci := range c {
		p = append(p, rat(ci))
	}
	for n := len(c) - 1; n >= terms; n-- {
		a := new(big.Rat).Quo(p[n], chebyshev[n][n])
		addScaled(p, a.Neg(a), chebyshev[n])
	}
	short := make([]float64, terms)
	for i := range short {
		short[i], _ = p[i].Float64()
	}
	return short
}

// sixteenthRoot returns 2^(j/16), correctly rounded.
func sixteenthRoot(j int) float64 {
	x := new(big.Float).SetPrec(200).SetInt64(1 << j)
	for range 4 {
		x.Sqrt(x)
	}
	f, _ := x.Float64()
	return f
}

// sineOfSixteenths returns sin(kπ/16), correctly rounded.
func sineOfSixteenths(k int) float64 {
	number := func(x float64) *big.Float { return big.NewFloat(x).SetPrec(200) }
	x := number(halfPi1)
	x.Mul(x.Add(x, number(halfPi2)), number(float64(k)/8))
	sum, term := number(0), number(0).Set(x)
	for n := 2.0; n < 120; n += 2 {
		sum.Add(sum, term)
		term.Quo(term.Mul(term.Mul(term, x), x), number(-n*(n+1)))
	}
	f, _ := sum.Float64()
	return f
}

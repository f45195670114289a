package main

import (
	"math"

	b "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/reg"
)

// unroll is the number of values that a reduction takes in one turn of its loop.
const unroll = 16

// accumulators returns enough registers for unroll values, each set to c.
func (v isa) accumulators(c float64) []vec {
	acc := make([]vec, unroll/v.lanes)
	for k := range acc {
		acc[k] = v.float(c)
	}
	return acc
}

func (v isa) reduceAll(ins func(...op), acc []vec, result int) {
	for _, a := range acc[1:] {
		ins(a, acc[0], acc[0])
	}
	v.reduce(ins, acc[0], result)
}

func (v isa) rangeKernel() {
	v.text("range", "(x []float64) (lo, hi, sum float64)")
	src := base("x")
	lo, hi, sum := v.accumulators(math.Inf(1)), v.accumulators(math.Inf(-1)), v.accumulators(0)
	loop("next", length("x"), unroll, func(i reg.Register) {
		for k := range sum {
			x := v.load(at(src, i, k*v.lanes))
			b.VMINPD(lo[k], x, lo[k])
			b.VMAXPD(hi[k], x, hi[k])
			b.VADDPD(x, sum[k], sum[k])
		}
	})
	v.reduceAll(b.VMINPD, lo, 0)
	v.reduceAll(b.VMAXPD, hi, 1)
	v.reduceAll(b.VADDPD, sum, 2)
	ret()
}

func (v isa) expSumKernel() {
	v.text("expSum", "(dst, src []float64, shift float64) (sum, squares float64)")
	dst, src, shift := base("dst"), base("src"), v.scalar("shift")
	sum, squares, floor := v.float(0), v.float(0), v.float(-708)
	loop("next", length("src"), v.lanes, func(i reg.Register) {
		x := v.sub(v.load(at(src, i, 0)), shift)
		w := v.exp(v.binary(b.VMAXPD, x, floor))
		if v.wide() {
			k := b.K()
			b.VCMPPD(greaterEqual, floor, x, k)
			b.VMOVAPD_Z(w, k, w)
		} else {
			b.VCMPPD(greaterEqual, floor, x, x)
			w = v.and(w, x)
		}
		b.VMOVUPD(w, at(dst, i, 0))
		b.VADDPD(w, sum, sum)
		fma(w, w, squares)
	})
	v.reduce(b.VADDPD, sum, 0)
	v.reduce(b.VADDPD, squares, 1)
	ret()
}

func (v isa) addShiftedKernel() {
	v.text("addShifted", "(dst, src []float64, shift float64)")
	dst, src, shift := base("dst"), base("src"), v.scalar("shift")
	loop("next", length("src"), v.lanes, func(i reg.Register) {
		b.VMOVUPD(v.add(v.sub(v.load(at(src, i, 0)), shift), at(dst, i, 0)), at(dst, i, 0))
	})
	ret()
}

func (v isa) dotKernel() {
	v.text("dot", "(w, x []float64, scale float64) float64")
	w, x, scale := base("w"), base("x"), v.scalar("scale")
	sum := v.accumulators(0)
	loop("next", length("w"), unroll, func(i reg.Register) {
		for k := range sum {
			fma(v.mul(scale, at(w, i, k*v.lanes)), at(x, i, k*v.lanes), sum[k])
		}
	})
	v.reduceAll(b.VADDPD, sum, 0)
	ret()
}

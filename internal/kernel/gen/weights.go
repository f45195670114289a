package main

import (
	"math"

	b "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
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
	v.loop("next", length("x"), unroll, func(i reg.Register) {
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
	exp := v.exp()
	v.loop("next", length("src"), v.lanes, func(i reg.Register) {
		x := v.sub(v.load(at(src, i, 0)), shift)
		w := exp(x) // garbage below the floor, but masked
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
	v.loop("next", length("src"), v.lanes, func(i reg.Register) {
		b.VMOVUPD(v.add(v.sub(v.load(at(src, i, 0)), shift), at(dst, i, 0)), at(dst, i, 0))
	})
	ret()
}

func (v isa) dotKernel() {
	v.text("dot", "(w, x []float64) float64")
	w, x := base("w"), base("x")
	sum := v.accumulators(0)
	v.loop("next", length("w"), unroll, func(i reg.Register) {
		for k := range sum {
			fma(v.load(at(w, i, k*v.lanes)), at(x, i, k*v.lanes), sum[k])
		}
	})
	v.reduceAll(b.VADDPD, sum, 0)
	ret()
}

// dotFoursKernel sums four columns of x, four rows at a time. It serves both paths.
func (v isa) dotFoursKernel() {
	v.text("dotFours", "(dst *[4]float64, w, x []float64, width int)")
	w, row, stride := base("w"), base("x"), pointer("width")
	b.SHLQ(operand.U8(3), stride)
	sum := v.accumulators(0)
	v.loop("next", length("w"), len(sum), func(i reg.Register) {
		for k := range sum {
			fma(v.unary(b.VBROADCASTSD, at(w, i, k)), operand.Mem{Base: row}, sum[k])
			b.ADDQ(stride, row)
		}
	})
	b.VMOVUPD(v.add(v.add(sum[0], sum[1]), v.add(sum[2], sum[3])), operand.Mem{Base: pointer("dst")})
	ret()
}

func prefetchKernel() {
	var v isa
	v.text("prefetch", "(p *byte, size int)")
	p := pointer("p")
	v.loop("next", pointer("size"), 64, func(i reg.Register) { b.PREFETCHT1(operand.Mem{Base: p, Index: i, Scale: 1}) })
	b.RET()
}

package main

import (
	"fmt"
	"math"

	b "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// streams is the number of generators in a kernel.Lanes.
const streams = 8

// xoshiro advances xoshiro256++ in every lane and returns its output.
func (v isa) xoshiro(s [4]vec) vec {
	out := v.addInt(v.rotl(v.addInt(s[0], s[3]), 23), s[0])
	t := v.shl(s[1], 17)
	b.VXORPD(s[0], s[2], s[2])
	b.VXORPD(s[1], s[3], s[3])
	b.VXORPD(s[2], s[1], s[1])
	b.VXORPD(s[3], s[0], s[0])
	b.VXORPD(t, s[2], s[2])
	if v.wide() {
		b.VPROLQ(operand.U8(45), s[3], s[3])
	} else {
		b.VORPD(v.shl(s[3], 45), v.shr(s[3], 19), s[3])
	}
	return out
}

// oneToTwo makes a float in [1, 2) from the top 52 bits of x.
func (v isa) oneToTwo(x vec) vec { return v.or(v.shr(x, 12), v.float(1)) }

// draw runs body over dst, step values at a time, once for each group of
// generators that fits in a register. row(k) is that group's part of row k.
func (v isa) draw(name string, step int, body func(s [4]vec, row func(k int) operand.Mem)) {
	state, dst, n := pointer("state"), base("dst"), length("dst")
	for lane := 0; lane < streams; lane += v.lanes {
		word := func(k int) operand.Mem { return operand.Mem{Base: state, Disp: 8 * (k*streams + lane)} }
		var s [4]vec
		for k := range s {
			s[k] = v.load(word(k))
		}
		loop(fmt.Sprint(name, lane), n, step, func(i reg.Register) {
			body(s, func(k int) operand.Mem { return at(dst, i, k*streams+lane) })
		})
		for k := range s {
			b.VMOVUPD(s[k], word(k))
		}
	}
}

func (v isa) uniformsKernel() {
	v.text("uniforms", "(state *[32]uint64, dst []float64, scale float64)")
	scale := v.scalar("scale")
	v.draw("lane", streams, func(s [4]vec, row func(int) operand.Mem) {
		b.VMOVUPD(v.mul(v.sub(v.oneToTwo(v.xoshiro(s)), v.float(1)), scale), row(0))
	})
	ret()
}

// normalsKernel is the Box–Muller transform. It takes two passes over dst,
// since short dependency chains overlap better than one long one.
func (v isa) normalsKernel() {
	v.text("normals", "(state *[32]uint64, dst []float64)")
	v.draw("lane", 2*streams, func(s [4]vec, row func(int) operand.Mem) {
		u := v.sub(v.float(2), v.oneToTwo(v.xoshiro(s)))
		b.VMOVUPD(v.xoshiro(s), row(1))
		b.VMOVUPD(v.log(u), row(0))
	})
	dst := base("dst")
	loop("turn", length("dst"), 2*streams, func(i reg.Register) {
		for lane := 0; lane < streams; lane += v.lanes {
			first, second := at(dst, i, lane), at(dst, i, streams+lane)
			radius := v.unary(b.VSQRTPD, v.mul(v.float(-2), first))
			angle := v.load(second)
			r := v.mul(v.sub(v.oneToTwo(v.shl(angle, 2)), v.float(1.5)), v.float(math.Pi/2))
			sin, cos := v.sincos(r, angle)
			b.VMOVUPD(v.mul(radius, cos), first)
			b.VMOVUPD(v.mul(radius, sin), second)
		}
	})
	ret()
}

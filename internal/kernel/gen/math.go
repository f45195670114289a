package main

import (
	"math"

	b "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const signBit = 1 << 63

// ln 2 and π/2 as sums of float64 values. The first part of ln 2 has 32 bits,
// so its product with an exponent is exact.
const (
	ln2Hi   = 0x1.62e42feep-1
	ln2Lo   = math.Ln2 - ln2Hi
	halfPi1 = 0x1.921fb54442d18p0
	halfPi2 = 0x1.1a62633145c07p-54
	halfPi3 = math.Pi/2 - halfPi1 - halfPi2
)

// taylor returns ±1/k! for k = first, first+step, … last. The first
// coefficient has the given sign, and each next one is multiplied by it again.
func taylor(first, step, last int, sign float64) []float64 {
	var c []float64
	for k, s := first, sign; k <= last; k, s = k+step, s*sign {
		factorial := 1.0
		for j := 2; j <= k; j++ {
			factorial *= float64(j)
		}
		c = append(c, s/factorial)
	}
	return c
}

// nearest rounds x·scale to an integer, returned as a float and in the low bits of another.
func (v isa) nearest(x vec, scale float64) (k, low vec) {
	low = fma(x, v.float(scale), v.float(magic))
	return v.sub(low, v.float(magic)), low
}

// exp is valid for |x| ≤ 708. With x = k ln 2 + r, it is 2ᵏ times the series of eʳ.
func (v isa) exp(x vec) vec {
	k, low := v.nearest(x, math.Log2E)
	r := v.float(-ln2Hi)
	b.VFMADD213PD(x, k, r)
	fma(k, v.float(-ln2Lo), r)
	p := fma(v.poly(r, taylor(1, 1, 13, 1)), r, v.float(1))
	return v.addInt(p, v.shl(low, 52))
}

// log is valid for positive normal x. With x = 2ᵉ(1+f), √½ ≤ 1+f < √2 and
// s = f/(2+f), log(1+f) is 2 atanh s = f − s(f − 2s²/3 − 2s⁴/5 − …).
func (v isa) log(x vec) vec {
	low := math.Float64bits(math.Sqrt2 / 2)
	t := v.addInt(x, v.bits(math.Float64bits(1)-low))
	e := v.sub(v.or(v.shr(t, 52), v.float(1<<52)), v.float(1<<52+1023))
	m := v.addInt(v.and(t, v.bits(1<<52-1)), v.bits(low))
	f := v.sub(m, v.float(1))
	s := v.binary(b.VDIVPD, f, v.add(m, v.float(1)))
	z := v.mul(s, s)
	var c []float64
	for k := 3.0; k <= 21; k += 2 {
		c = append(c, 2/k)
	}
	p := v.poly(z, c)
	b.VFMSUB213PD(f, z, p) // p·z − f
	return fma(e, v.float(ln2Hi), fma(e, v.float(ln2Lo), fma(s, p, f)))
}

// sincos returns the sine and cosine of qπ/2 + r for |r| ≤ π/4.
// The top two bits of quadrant hold q.
func (v isa) sincos(r, quadrant vec) (sin, cos vec) {
	z := v.mul(r, r)
	c := fma(v.horner(z, taylor(2, 2, 16, -1)), z, v.float(1))
	s := v.mul(fma(v.horner(z, taylor(3, 2, 15, -1)), z, v.float(1)), r)
	odd := v.shl(quadrant, 1)
	sin, cos = v.reg(), v.reg()
	if v.wide() {
		k := b.K()
		b.VPMOVQ2M(odd, k)
		b.VBLENDMPD(c, s, k, sin)
		b.VBLENDMPD(s, c, k, cos)
	} else {
		b.VBLENDVPD(odd, c, s, sin)
		b.VBLENDVPD(odd, s, c, cos)
	}
	sign := v.bits(signBit)
	return v.xor(sin, v.and(quadrant, sign)), v.xor(cos, v.and(v.xor(quadrant, odd), sign))
}

// elementwise applies body to src until a register holds a value outside
// [lo, hi] or a NaN, and returns from the kernel how many values it did.
func (v isa) elementwise(lo, hi float64, body func(x vec, i reg.Register)) {
	src := base("src")
	done := loop("next", length("src"), v.lanes, func(i reg.Register) {
		x := v.load(at(src, i, 0))
		inside := v.compare(x, greaterEqual, v.float(lo))
		b.ANDQ(v.compare(x, lessEqual, v.float(hi)), inside)
		b.CMPQ(inside, operand.U32(1<<v.lanes-1))
		b.JNE(operand.LabelRef("nextDone"))
		body(x, i)
	})
	b.Store(done, b.ReturnIndex(0))
	ret()
}

func (v isa) expKernel() {
	v.text("exp", "(dst, src []float64) int")
	dst := base("dst")
	v.elementwise(-708, 708, func(x vec, i reg.Register) { b.VMOVUPD(v.exp(x), at(dst, i, 0)) })
}

func (v isa) logKernel() {
	v.text("log", "(dst, src []float64) int")
	dst := base("dst")
	v.elementwise(0x1p-1022, math.MaxFloat64, func(x vec, i reg.Register) { b.VMOVUPD(v.log(x), at(dst, i, 0)) })
}

func (v isa) sincosKernel() {
	v.text("sincos", "(sin, cos, src []float64) int")
	sin, cos := base("sin"), base("cos")
	v.elementwise(-1e6, 1e6, func(x vec, i reg.Register) {
		k, low := v.nearest(x, 2/math.Pi)
		for _, part := range []float64{halfPi1, halfPi2, halfPi3} {
			b.VFNMADD231PD(v.float(part), k, x)
		}
		s, c := v.sincos(x, v.shl(low, 62))
		b.VMOVUPD(s, at(sin, i, 0))
		b.VMOVUPD(c, at(cos, i, 0))
	})
}

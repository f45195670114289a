package main

import (
	b "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func (v isa) positionsKernel() {
	v.text("positions", "(dst []int32, w []float64, scale, unit float64, start, shift uint64) uint64")
	dst, w := base("dst"), base("w")
	scale, unit, carry, shift := v.scalar("scale"), v.scalar("unit"), v.scalar("start"), v.scalar("shift")
	zero, last := v.float(0), v.bits(7)
	loop("next", length("w"), v.lanes, func(i reg.Register) {
		q := v.subInt(fma(v.mul(scale, at(w, i, 0)), unit, v.float(1<<52)), v.float(1<<52))
		sum, total := q, v.reg()
		if v.wide() {
			for _, n := range []operand.U8{7, 6, 4} {
				t := v.reg()
				b.VALIGNQ(n, zero, sum, t)
				sum = v.addInt(sum, t)
			}
			b.VPERMQ(sum, last, total)
		} else {
			sum = v.addInt(sum, v.shlBytes(sum, 8))
			t := v.binary(b.VPERMQ, sum, operand.U8(0x55))
			b.VPBLENDD(operand.U8(0x0f), zero, t, t)
			sum = v.addInt(sum, t)
			b.VPERMQ(operand.U8(0xff), sum, total)
		}
		pos := v.binary(b.VPSRLVQ, v.addInt(v.subInt(sum, q), carry), shift)
		b.VPADDQ(total, carry, carry)
		if v.wide() {
			b.VPMOVQD(pos, at32(dst, i))
		} else {
			b.VPSHUFD(operand.U8(0x08), pos, pos)
			b.VPERMQ(operand.U8(0x08), pos, pos)
			b.VMOVDQU(pos.AsX(), at32(dst, i))
		}
	})
	end := b.GP64()
	b.VMOVQ(carry.AsX(), end)
	b.Store(end, b.ReturnIndex(0))
	ret()
}

func (v isa) runningMaxKernel() {
	v.text("runningMax", "(x []int32)")
	p := base("x")
	top := uint64(2*v.lanes - 1)
	zero, carry, last := v.float(0), v.float(0), v.bits(top<<32|top)
	loop("next", length("x"), 2*v.lanes, func(i reg.Register) {
		x := v.load(at32(p, i))
		if v.wide() {
			for _, n := range []operand.U8{15, 14, 12, 8} {
				t := v.reg()
				b.VALIGND(n, zero, x, t)
				b.VPMAXSD(t, x, x)
			}
		} else {
			for _, n := range []operand.U8{4, 8} {
				b.VPMAXSD(v.shlBytes(x, n), x, x)
			}
			t := v.binary(b.VPSHUFD, x, operand.U8(0xff))
			b.VPERM2I128(operand.U8(0x08), t, t, t)
			b.VPMAXSD(t, x, x)
		}
		b.VMOVUPD(v.binary(b.VPMAXSD, x, carry), at32(p, i))
		b.VPMAXSD(v.binary(b.VPERMD, last, x), carry, carry)
	})
	ret()
}

// searchKernel descends a tree of 16, 8 and 8 keys, counting at each level the keys at or below u.
func (v isa) searchKernel() {
	v.text("search", "(dst []int32, u []float64, top *[16]float64, mid *[128]float64, keys *[1024]float64, first int)")
	dst, us, first := base("dst"), base("u"), pointer("first")
	levels := []reg.Register{pointer("top"), pointer("mid"), pointer("keys")}
	loop("next", length("dst"), 1, func(i reg.Register) {
		u := v.unary(b.VBROADCASTSD, at(us, i, 0))
		j := b.GP64()
		b.XORQ(j, j)
		for depth, keys := range levels {
			width := 16
			if depth > 0 {
				width = 8
				b.SHLQ(operand.U8(3), j)
			}
			var counts []reg.Register
			for k := 0; k < width; k += v.lanes {
				mask := v.compare(u, greaterEqual, at(keys, j, k))
				b.POPCNTQ(mask, mask)
				counts = append(counts, mask)
			}
			for _, c := range counts {
				b.ADDQ(c, j)
			}
		}
		b.ADDQ(first, j)
		b.MOVL(j.As32(), at32(dst, i))
	})
	ret()
}

// shlBytes shifts each 16-byte part of x left by n bytes.
func (v isa) shlBytes(x vec, n operand.U8) vec {
	r := v.reg()
	b.VPSLLDQ(n, x, r)
	return r
}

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
	v.loop("next", length("w"), v.lanes, func(i reg.Register) {
		q := v.subInt(fma(v.mul(scale, at(w, i, 0)), unit, v.own(1<<52)), v.float(1<<52))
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
			b.VPMOVQD(pos, at32(dst, i, 0))
		} else {
			b.VPSHUFD(operand.U8(0x08), pos, pos)
			b.VPERMQ(operand.U8(0x08), pos, pos)
			b.VMOVDQU(pos.AsX(), at32(dst, i, 0))
		}
	})
	end := b.GP64()
	b.VMOVQ(carry.AsX(), end)
	b.Store(end, b.ReturnIndex(0))
	ret()
}

// runningMaxKernel is for AVX2 alone.
func (v isa) runningMaxKernel() {
	v.text("runningMax", "(x []int32)")
	p := base("x")
	carry, last := v.float(0), v.bits(7<<32|7)
	v.loop("next", length("x"), 8, func(i reg.Register) {
		x := v.load(at32(p, i, 0))
		b.VPMAXSD(v.shlBytes(x, 4), x, x)
		b.VPMAXSD(v.shlBytes(x, 8), x, x)
		t := v.binary(b.VPSHUFD, x, operand.U8(0xff))
		b.VPERM2I128(operand.U8(0x08), t, t, t)
		b.VPMAXSD(t, x, x)
		b.VMOVUPD(v.binary(b.VPMAXSD, x, carry), at32(p, i, 0))
		b.VPMAXSD(v.binary(b.VPERMD, last, x), carry, carry)
	})
	ret()
}

// expandKernel is for AVX-512 alone. It holds the positions of 16 parents in a
// register, and finds the parents of 32 outputs at a time by bisection in it.
// What it writes past their last offspring, the next 16 overwrite.
func (v isa) expandKernel() {
	v.text("expand", "(dst, pos []int32, first int)")
	dst, size, pos, parents := base("dst"), length("dst"), base("pos"), length("pos")
	each := func(c uint64) vec { return v.bits(c<<32 | c) }
	spread := func(r reg.Register) vec { return v.unary(b.VPBROADCASTD, r.(reg.GP).As32()) }
	var counting []uint64
	for k := uint64(0); k < 32; k += 2 {
		counting = append(counting, (k+1)<<32|k)
	}
	offsets := [2]vec{v.load(constant(counting[:8]...)), v.load(constant(counting[8:]...))}
	limit, left, index := spread(size), spread(parents), spread(pointer("first"))

	v.loop("next", parents, 16, func(i reg.Register) {
		present, starts := b.K(), v.load(limit)
		b.VPCMPGTD(offsets[0], left, present)
		b.VMOVDQU32(at32(pos, i, 0), present, starts)

		out, end, after := b.GP64(), b.GP64(), b.GP64()
		b.MOVL(at32(pos, i, 0), out.As32())
		b.MOVQ(size, end)
		b.LEAQ(operand.Mem{Base: i, Disp: 16}, after)
		b.CMPQ(after, parents)
		b.JGE(operand.LabelRef("begin"))
		b.MOVL(at32(pos, i, 16), end.As32())
		b.Label("begin")
		place := v.unary(b.VPBROADCASTD, at32(pos, i, 0))

		var quarters []vec // the first two levels at once, since the chain is what takes the time
		for j := uint64(4); j < 16; j += 4 {
			quarters = append(quarters, v.binary(b.VPERMD, each(j), starts))
		}
		ahead := func(n operand.U8) vec {
			r := v.reg()
			b.VALIGND(n, starts, starts, r)
			return r
		}
		ahead2, ahead1 := ahead(2), ahead(1)

		b.Label("write")
		for half, offset := range offsets {
			k, found := v.binary(b.VPADDD, place, offset), v.unary(b.VMOVDQA32, index)
			advance := func(start vec, step uint64) {
				reached := b.K()
				b.VPCMPD(operand.U8(2), k, start, reached) // ≤
				b.VPADDD(each(step), found, reached, found)
			}
			for _, start := range quarters {
				advance(start, 4)
			}
			advance(v.binary(b.VPERMD, found, ahead2), 2)
			advance(v.binary(b.VPERMD, found, ahead1), 1)
			reached := b.K()
			b.VPCMPGTD(k, limit, reached)
			b.VMOVDQU32(found, reached, at32(dst, out, 16*half))
		}
		b.VPADDD(each(32), place, place)
		b.ADDQ(operand.U8(32), out)
		b.CMPQ(out, end)
		b.JL(operand.LabelRef("write"))
		b.VPADDD(each(16), index, index)
		b.VPSUBD(each(16), left, left)
	})
	ret()
}

// searchKernel descends a tree of 16, 16 and 8 keys, counting at each level the keys at or below u.
func (v isa) searchKernel() {
	v.text("search", "(dst []int32, u []float64, top *[16]float64, mid *[256]float64, keys *[2048]float64, first int)")
	dst, us, first := base("dst"), base("u"), pointer("first")
	levels := []reg.Register{pointer("top"), pointer("mid"), pointer("keys")}
	v.loop("next", length("dst"), 1, func(i reg.Register) {
		u := v.unary(b.VBROADCASTSD, at(us, i, 0))
		j := b.GP64()
		b.XORQ(j, j)
		for depth, keys := range levels {
			shift := [...]operand.U8{4, 4, 3}[depth]
			width := 1 << shift
			if depth > 0 {
				b.SHLQ(shift, j)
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
		b.MOVL(j.As32(), at32(dst, i, 0))
	})
	ret()
}

// shlBytes shifts each 16-byte part of x left by n bytes.
func (v isa) shlBytes(x vec, n operand.U8) vec {
	r := v.reg()
	b.VPSLLDQ(n, x, r)
	return r
}

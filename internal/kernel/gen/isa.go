package main

import (
	"math"
	"slices"

	b "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

type (
	op  = operand.Op
	vec = reg.VecVirtual
)

// Predicates of VCMPPD.
const (
	lessEqual    = operand.U8(0x12)
	greaterEqual = operand.U8(0x1d)
)

// magic is 1.5·2⁵². Adding it to a small float rounds that to an integer,
// which then stands in the low bits of the sum.
const magic = 3 << 51

// isa emits vector instructions for one instruction set. Its arithmetic
// methods return a fresh register and leave their operands alone.
type isa struct {
	name  string
	lanes int // float64 values in a register
}

func (v isa) wide() bool { return v.lanes == 8 }

func (v isa) reg() vec {
	if v.wide() {
		return b.ZMM()
	}
	return b.YMM()
}

// constants is the table that kernels broadcast from.
var constants []uint64

func emitConstants() {
	b.GLOBL("constants", b.RODATA|b.NOPTR)
	for i, c := range constants {
		b.DATA(8*i, operand.U64(c))
	}
}

// constant returns the address of these values, end to end, in the table.
func constant(values ...uint64) operand.Mem {
	i := 0
	for i+len(values) <= len(constants) && !slices.Equal(constants[i:i+len(values)], values) {
		i++
	}
	if i+len(values) > len(constants) {
		i, constants = len(constants), append(constants, values...)
	}
	return operand.NewDataAddr(operand.NewStaticSymbol("constants"), 8*i)
}

// hoisted is a constant that is loaded once, before the loop being emitted.
type hoisted struct {
	value uint64
	reg   vec
}

// hoisting collects those. It is nil outside a loop, and for AVX2, which has too few registers.
var hoisting *[]hoisted

// bits returns a register, not to be overwritten, with c in every lane.
func (v isa) bits(c uint64) vec {
	if hoisting == nil {
		return v.unary(b.VBROADCASTSD, constant(c))
	}
	i := slices.IndexFunc(*hoisting, func(h hoisted) bool { return h.value == c })
	if i < 0 {
		i, *hoisting = len(*hoisting), append(*hoisting, hoisted{c, v.reg()})
	}
	return (*hoisting)[i].reg
}

func (v isa) float(c float64) vec { return v.bits(math.Float64bits(c)) }

// own is float for a register that may be overwritten.
func (v isa) own(c float64) vec { return v.unary(b.VBROADCASTSD, constant(math.Float64bits(c))) }

func (v isa) unary(ins func(...op), x op) vec {
	r := v.reg()
	ins(x, r)
	return r
}

func (v isa) binary(ins func(...op), x, y op) vec {
	r := v.reg()
	ins(y, x, r)
	return r
}

func (v isa) load(m op) vec              { return v.unary(b.VMOVUPD, m) }
func (v isa) add(x, y op) vec            { return v.binary(b.VADDPD, x, y) }
func (v isa) sub(x, y op) vec            { return v.binary(b.VSUBPD, x, y) }
func (v isa) mul(x, y op) vec            { return v.binary(b.VMULPD, x, y) }
func (v isa) and(x, y op) vec            { return v.binary(b.VANDPD, x, y) }
func (v isa) or(x, y op) vec             { return v.binary(b.VORPD, x, y) }
func (v isa) xor(x, y op) vec            { return v.binary(b.VXORPD, x, y) }
func (v isa) addInt(x, y op) vec         { return v.binary(b.VPADDQ, x, y) }
func (v isa) subInt(x, y op) vec         { return v.binary(b.VPSUBQ, x, y) }
func (v isa) shl(x op, n operand.U8) vec { return v.binary(b.VPSLLQ, x, n) }
func (v isa) shr(x op, n operand.U8) vec { return v.binary(b.VPSRLQ, x, n) }

func (v isa) rotl(x op, n operand.U8) vec {
	if v.wide() {
		return v.binary(b.VPROLQ, x, n)
	}
	return v.or(v.shl(x, n), v.shr(x, 64-n))
}

// fma returns x·y + z in z's register.
func fma(x, y op, z vec) vec {
	b.VFMADD231PD(y, x, z)
	return z
}

// scaleAdd returns x·y + z in x's register.
func scaleAdd(x vec, y, z op) vec {
	b.VFMADD213PD(z, y, x)
	return x
}

// poly evaluates c[0] + c[1]x + …. A long polynomial is split into its even
// and odd halves, which run side by side.
func (v isa) poly(x vec, c []float64) vec {
	if len(c) < 7 {
		return v.horner(x, c)
	}
	var half [2][]float64
	for i, ci := range c {
		half[i%2] = append(half[i%2], ci)
	}
	x2 := v.mul(x, x)
	return fma(v.horner(x2, half[1]), x, v.horner(x2, half[0]))
}

func (v isa) horner(x vec, c []float64) vec {
	p := v.own(c[len(c)-1])
	for _, ci := range slices.Backward(c[:len(c)-1]) {
		scaleAdd(p, x, v.float(ci))
	}
	return p
}

// compare returns one bit for each lane in which the predicate holds of x and y.
func (v isa) compare(x op, predicate operand.U8, y op) reg.GPVirtual {
	mask := b.GP64()
	if v.wide() {
		k := b.K()
		b.VCMPPD(predicate, y, x, k)
		b.KMOVB(k, mask.As32())
	} else {
		m := v.reg()
		b.VCMPPD(predicate, y, x, m)
		b.VMOVMSKPD(m, mask.As32())
	}
	return mask
}

// text starts a kernel.
func (v isa) text(name, signature string) {
	b.TEXT(name+v.name, b.NOSPLIT, "func"+signature)
	b.Pragma("noescape")
}

func ret() {
	b.VZEROUPPER()
	b.RET()
}

func base(name string) reg.Register    { return b.Load(b.Param(name).Base(), b.GP64()) }
func length(name string) reg.Register  { return b.Load(b.Param(name).Len(), b.GP64()) }
func pointer(name string) reg.Register { return b.Load(b.Param(name), b.GP64()) }

// scalar broadcasts a 64-bit parameter.
func (v isa) scalar(name string) vec {
	p, err := b.Param(name).Resolve()
	if err != nil {
		panic(err)
	}
	return v.unary(b.VBROADCASTSD, p.Addr)
}

// at addresses element i+offset of an array of 8-byte values.
func at(array, i reg.Register, offset int) operand.Mem {
	return operand.Mem{Base: array, Index: i, Scale: 8, Disp: 8 * offset}
}

// at32 is at for 4-byte values.
func at32(array, i reg.Register, offset int) operand.Mem {
	return operand.Mem{Base: array, Index: i, Scale: 4, Disp: 4 * offset}
}

// loop emits for i := 0; i < n; i += step { body }, and returns i.
// The body may leave by jumping to the label name+"Done".
func (v isa) loop(name string, n reg.Register, step int, body func(i reg.Register)) reg.Register {
	i := b.GP64()
	b.XORQ(i, i)
	b.JMP(operand.LabelRef(name + "Setup"))
	b.Label(name)
	var loads []hoisted
	if v.wide() {
		hoisting = &loads
	}
	body(i)
	hoisting = nil
	b.ADDQ(operand.U8(step), i)
	b.CMPQ(i, n)
	b.JL(operand.LabelRef(name))
	b.JMP(operand.LabelRef(name + "Done"))
	b.Label(name + "Setup")
	for _, h := range loads {
		b.VBROADCASTSD(constant(h.value), h.reg)
	}
	b.TESTQ(n, n)
	b.JNZ(operand.LabelRef(name))
	b.Label(name + "Done")
	return i
}

// reduce folds the lanes of x with ins and stores the result as return value i.
func (v isa) reduce(ins func(...op), x vec, i int) {
	y, h := b.YMM(), b.XMM()
	if v.wide() {
		b.VEXTRACTF64X4(operand.U8(1), x, y)
		ins(x.AsY(), y, y)
	} else {
		b.VMOVAPD(x, y)
	}
	b.VEXTRACTF128(operand.U8(1), y, h)
	ins(y.AsX(), h, h)
	b.VUNPCKHPD(h, h, y.AsX())
	ins(y.AsX(), h, h)
	r, err := b.ReturnIndex(i).Resolve()
	if err != nil {
		panic(err)
	}
	b.VMOVSD(h, r.Addr)
}

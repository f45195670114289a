// Command gen writes the AVX2 and AVX-512 kernels of package kernel.
// Each kernel is described once, against the isa type, and emitted for both.
//
// It is a module of its own so that avo stays out of the library's go.mod.
// Run it with go generate ./internal/kernel.
package main

import "github.com/mmcloughlin/avo/build"

func main() {
	build.ConstraintExpr("!noasm")
	for _, v := range []isa{{"AVX2", 4}, {"AVX512", 8}} {
		v.uniformsKernel()
		v.normalsKernel()
		v.expKernel()
		v.logKernel()
		v.sincosKernel()
		v.rangeKernel()
		v.expSumKernel()
		v.addShiftedKernel()
		v.dotKernel()
		v.positionsKernel()
		v.runningMaxKernel()
		v.searchKernel()
	}
	emitConstants()
	build.Generate()
}

package main

import (
	"math"
	"os"
)

// peakMemory is not known on Windows.
func peakMemory(*os.ProcessState) float64 { return math.NaN() }

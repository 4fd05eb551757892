package report

// Replay is what a replay of history adds.
type Replay struct {
	// Rows counts the logs that were read.
	Rows uint64 `json:"eventsRead"`
	// Events counts the logs that were replayed and compared.
	Events uint64            `json:"events"`
	ByType map[string]uint64 `json:"eventsByType"`
	// Inferred counts the swaps by how their arguments were found.
	Inferred map[string]uint64 `json:"swapsInferred"`
	// Swaps counts those that were to be checked alone, whether or not they could be.
	Swaps uint64 `json:"swapsAlone,omitempty"`
	// Understood says how each file of an export was read.
	Understood []string `json:"understood,omitempty"`
	// Replayed and Incomplete count pools.
	Replayed   int `json:"poolsReplayed"`
	Incomplete int `json:"poolsIncomplete"`
	// Problems are the reasons for which pools have no verdict.
	Problems []string `json:"problems,omitempty"`
	// Reconciled counts the records that were held against the chain's state at the end.
	Reconciled int `json:"recordsReconciled,omitempty"`
	// Requests counts the round trips to a node.
	Requests uint64 `json:"requests,omitempty"`
}

// Model is what a search of one of the paper's models adds.
type Model struct {
	Distinct   uint64     `json:"distinct"`
	Generated  uint64     `json:"generated"`
	Depth      int        `json:"depth"`
	Properties []Property `json:"properties"`
}

// Calibration is the paper's slack for a pool, beside the drift measured on it.
// All are to a float's precision, in products of the tokens' smallest units.
type Calibration struct {
	// Swaps is n.
	Swaps     int     `json:"n"`
	Sequences int     `json:"sequences"`
	K         float64 `json:"k"`
	// Reserves are the virtual ones, each of which is B for swaps of its token.
	Reserves [2]float64 `json:"reserves"`
	Epsilon  [2]float64 `json:"epsilon"`
	// Corrected is the largest nB that a pool does keep, and Measured the largest drift.
	Corrected float64 `json:"correctedEpsilon"`
	Measured  float64 `json:"measuredDrift"`
}

// Property is an invariant of a model.
type Property struct {
	Name string `json:"name"`
	// Paper is set for the paper's own, which decide the verdict.
	Paper          bool     `json:"paper"`
	Status         string   `json:"status"`
	Counterexample []string `json:"counterexample,omitempty"`
}

// Reach is what a reachability search adds.
type Reach struct {
	Reachable bool `json:"reachable"`
	// Limits are the bounds within which the answer holds.
	Limits []string `json:"limits"`
	States uint64   `json:"states"`
	// Witness is the path of a pool file.
	Witness string `json:"witness,omitempty"`
	Cost    *Cost  `json:"cost,omitempty"`
}

// Cost is the price of a witness, in the smallest unit of one token.
type Cost struct {
	Token    string `json:"token"`
	Total    string `json:"total"`
	Fees     string `json:"fees"`
	Gas      string `json:"gas"`
	Time     string `json:"time"`
	GasUsed  uint64 `json:"gasUsed"`
	Duration uint32 `json:"duration"`
}

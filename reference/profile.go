package reference

import "github.com/holiman/uint256"

// Profile selects a family of pools. Those of v3 differ only in the protocol fee.
type Profile uint8

// The known families.
const (
	// Uniswap takes 1/n of each fee, for n from 4 to 10, and starts with none.
	Uniswap Profile = iota
	// PancakeSwap takes n/10000 of each fee, for n from 1000 to 4000, and
	// starts with a share that depends on the fee tier.
	PancakeSwap
	// UniswapV4 is a pool in v4's manager: see the package's documentation. Its
	// protocol takes up to 1000 millionths of a swap's input, in each direction.
	UniswapV4
)

func (p Profile) String() string {
	switch p {
	case PancakeSwap:
		return "PancakeSwap v3"
	case UniswapV4:
		return "Uniswap v4"
	}
	return "Uniswap v3"
}

// ShareRange returns the least and the greatest protocol share, other than
// zero, that SetFeeProtocol accepts.
func (p Profile) ShareRange() (least, greatest uint32) {
	switch p {
	case PancakeSwap:
		return 1000, 4000
	case UniswapV4:
		return 1, 1000
	}
	return 4, 10
}

// PackShares returns both tokens' shares as slot0's feeProtocol holds them.
func (p Profile) PackShares(shares [2]uint32) uint32 { return shares[0] | shares[1]<<p.shareBits() }

// UnpackShares is the inverse of PackShares.
func (p Profile) UnpackShares(packed uint32) [2]uint32 {
	return [2]uint32{packed & (1<<p.shareBits() - 1), packed >> p.shareBits()}
}

// InitialShares returns the shares with which a pool of the given fee starts.
func (p Profile) InitialShares(fee uint32) [2]uint32 {
	switch {
	case p != PancakeSwap:
		return [2]uint32{}
	case fee == 100:
		return [2]uint32{3300, 3300}
	case fee == 500:
		return [2]uint32{3400, 3400}
	}
	return [2]uint32{3200, 3200}
}

func (p Profile) shareBits() uint {
	switch p {
	case PancakeSwap:
		return 16
	case UniswapV4:
		return 12
	}
	return 4
}

func (p Profile) allows(shares [2]uint32) bool {
	least, greatest := p.ShareRange()
	for _, share := range shares {
		if share != 0 && (share < least || share > greatest) {
			return false
		}
	}
	return true
}

// cut returns the protocol's part of a fee, rounded down in favour of the positions.
func (p Profile) cut(fee *uint256.Int, share uint32) (part uint256.Int) {
	switch {
	case share == 0:
	case p == PancakeSwap:
		part.Mul(fee, uint256.NewInt(uint64(share))).Div(&part, uint256.NewInt(10000))
	default:
		part.Div(fee, uint256.NewInt(uint64(share)))
	}
	return part
}

package number

import (
	"math/big"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestParse(t *testing.T) {
	for text, want := range map[string]string{
		"0": "0", "+12\t": "12", "-0x1F": "-31", "0Xff": "255", "010": "10", "60.0": "60", "−7": "-7", "14846431237503112744.000": "14846431237503112744",
		"1,234,567": "1234567", "1_000": "1000",
		"1598382446513277074995468405513815": "1598382446513277074995468405513815",
	} {
		n, err := Parse(text)
		require.NoError(t, err, text)
		require.Equal(t, want, n.String())
	}
	for text, cause := range map[string]error{
		"1.48464E+19": errRounded, "1e18": errRounded, "1,5E+20": errRounded,
		"0.5": errFraction, "0.125": errFraction, "1,234": errAmbiguous, "60.000": errAmbiguous,
	} {
		_, err := Parse(text)
		require.ErrorIs(t, err, cause, text)
	}
	for _, text := range []string{"", "-", "--1", "0x", "0x-1", "+-1", "1 2", "ten", ".0"} {
		_, err := Parse(text)
		require.ErrorContains(t, err, "not an integer", text)
	}
}

func TestLooksRounded(t *testing.T) {
	for text, want := range map[string]bool{"14846431237503112744": false, "14846431237503113000": true, "3000": false} {
		n, _ := new(big.Int).SetString(text, 10)
		require.Equal(t, want, LooksRounded(n), text)
	}
}

func TestWriting(t *testing.T) {
	require.Equal(t, "-0.00012", Units(big.NewInt(-120), 6))
	require.Equal(t, "120", Units(big.NewInt(120), 0))
	require.Equal(t, "12", Units(big.NewInt(12000000), 6))
	require.Equal(t, "-123,456", Count(-123456))
	require.Equal(t, "1,000 ops", Plural(1000, "op"))
	require.Equal(t, "1 op", Plural(1, "op"))
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{"1", "-0xff", "1e9", "1,000,000", "2.0"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		n, err := Parse(text)
		if err != nil || n.BitLen() > 512 {
			return
		}
		again, err := Parse(n.String())
		require.NoError(t, err)
		require.Zero(t, n.Cmp(again))
	})
}

package accounts

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/holiman/uint256"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"
)

var (
	someone = common.Address{19: 0xab}
	word16  = common.Hash{31: 16}
	word32  = common.Hash{31: 32}
)

// at returns a list of one account.
func at(fields string) string { return fmt.Sprintf(`{"%v": {%s}}`, someone, fields) }

var forged = at(`"nonce": "0x1", "balance": "0x64", "code": "0x6001", "storage": {"0x10": "0x20"}`)

func sample(chainID uint64) *Dump {
	d := newDump(chainID)
	d.setAccount(someone, Account{1, *uint256.NewInt(100), []byte{0x60, 1}})
	d.setStorage(slot{someone, word16}, word32)
	return d
}

func pack(t testing.TB, text string) string {
	t.Helper()
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, err := w.Write([]byte(text))
	require.NoError(t, errors.Join(err, w.Close()))
	return packed.String()
}

func readText(t *testing.T, text string) (*Dump, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "state.json")
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return ReadFile(path)
}

func TestEveryFormGivesTheSameState(t *testing.T) {
	anvil := `{"block": {}, "accounts": ` + at(fmt.Sprintf(`"nonce": 1, "balance": "0x064", "code": "0x6001", "storage": {"%v": "%v", "0x": "0x0"}`, word16, word32)) + `}`
	geth := fmt.Sprintf(`"nonce": 1, "balance": "100", "root": "0x01", "codeHash": "%v", "code": "0x6001", "storage": {"%v": "20"}`, crypto.Keccak256Hash([]byte{0x60, 1}), word16)
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(forged)
	require.NoError(t, err)
	packed := pack(t, anvil)
	for _, text := range []string{
		forged, anvil, wide, packed,
		fmt.Sprintf("0x%x\r\n", packed), fmt.Sprintf(`"0x%X"`, packed), fmt.Sprintf(`{"jsonrpc": "2.0", "id": 1, "error": null, "result": "0x%x"}`, packed),
		at(`"Nonce": "1", "balance": 100, "code": "6001", "storage": {"16": 32}`),
		at(fmt.Sprintf(`"nonce": 1, "balance": 100, "code": "6001", "storage": {"%x": "%x"}`, word16[:], word32[:])),
		`{"alloc": ` + strings.NewReplacer("0x10", "10", "0x20", "20", `"0x00`, `"00`).Replace(forged) + `}`,
		`{"root": "01", "accounts": ` + at(geth) + `}`,
		`{"result": {"accounts": ` + at(geth) + `}}`,
		fmt.Sprintf("{\"root\": \"0x01\"}\n{%s, \"address\": \"%v\"}\n", geth, someone),
	} {
		got, err := readText(t, text)
		require.NoError(t, err, text)
		require.Equal(t, sample(0), got, text)
	}
	got, err := Parse([]byte("\xef\xbb\xbf" + `{"config": {"chainId": 10}, "alloc": ` + forged + `}`))
	require.NoError(t, err)
	require.Equal(t, sample(10), got)
}

func TestABadFileIsNamedWithItsPlaceAndCause(t *testing.T) {
	packed := pack(t, forged)
	for _, c := range [][2]string{
		{" \n", "the file is empty"},
		{"{}", "no accounts here"},
		{"[1]", "no accounts here"},
		{"0x6001", "no accounts here"},
		{"// state\n" + forged, `neither JSON nor gzip in hexadecimal, since it starts with "//state`},
		{`{"abi": []}`, "no accounts here"},
		{`{"accounts": {}}`, "no accounts here"},
		{at(`"code": null`), "no accounts here"},
		{pack(t, ""), "once unpacked: no accounts here"},
		{forged[:50], "cut short"},
		{forged + forged, "more JSON follows"},
		{packed[:len(packed)-1], "damaged or cut short"},
		{"0x1f8bzz", "not hexadecimal"},
		{strings.Repeat(pack(t, strings.Repeat(" ", 1<<20)), 4096), "unpacks to more than the limit of 128 MiB"},
		{`{"error": {"message": "no such method"}}`, `the node gave an error, not its state: "no such method"`},
		{`{"next": "AA==", "accounts": ` + forged + `}`, "only one page"},
		{`{"root": "0x01"}` + "\n" + `{"key": "0x01"}`, "line 2: the account has no address"},
		{`{"chainId": "main", "accounts": {}}`, `chainId: "main" is not a whole number`},
		{`{"accounts": {"0x12": {}}}`, `"0x12" is not an address`},
		{fmt.Sprintf(`{"%v": 7}`, someone), "must be an object"},
		{fmt.Sprintf(`{"%v": {}, "%x": {}}`, someone, someone[:]), "the account is given twice"},
		{at(`"nonce": 1, "nonce": 2`), "the field is given twice"},
		{at(`"bytecode": "0x60"`), "no such field"},
		{at("\n" + `"nonce": "0x10000000000000000"`), fmt.Sprintf("line 2: %v.nonce: 0x10000000000000000 does not fit", someone)},
		{at(`"balance": -1`), "not a whole number"},
		{at(`"balance": 1.5`), "not a whole number"},
		{at(`"balance": {}`), "not a whole number"},
		{at(`"balance": "0x1` + strings.Repeat("0", 64) + `"`), "not a whole number"},
		{at(`"code": "0x600"`), "odd length"},
		{at(`"code": {}`), "code must be a string"},
		{at(`"code": "` + strings.Repeat("00", maxCodeSize+1) + `"`), "larger than the limit"},
		{at(`"storage": [1]`), "storage must be an object"},
		{at(`"storage": {"owner": "0x1"}`), `the slot: "owner"`},
		{at(`"storage": {"0x1": null}`), "not a whole number"},
		{at(`"storage": {"0x1": "0x1", "0x01": "0x2"}`), "the slot is given twice"},
		{at(fmt.Sprintf(`"root": "%v", "codeHash": "0x01"`, types.EmptyRootHash)), "the code is missing"},
		{at(fmt.Sprintf(`"root": "0x01", "codeHash": "%v"`, types.EmptyCodeHash)), "the storage is missing"},
	} {
		_, err := readText(t, c[0])
		require.ErrorContains(t, err, c[1])
		require.ErrorContains(t, err, "state.json: ")
	}
}

// counter counts requests, and fails those for the zero address.
type counter struct {
	*Dump
	asked atomic.Int32
}

func (c *counter) ask(address common.Address) error {
	if c.asked.Add(1); address == (common.Address{}) {
		return os.ErrClosed
	}
	return nil
}

func (c *counter) Account(address common.Address) (Account, error) {
	account, _ := c.Dump.Account(address)
	return account, c.ask(address)
}

func (c *counter) Storage(address common.Address, key common.Hash) (common.Hash, error) {
	value, _ := c.Dump.Storage(address, key)
	return value, c.ask(address)
}

func TestARecorderAsksOnceAndKeepsWhatWasRead(t *testing.T) {
	source := &counter{Dump: sample(10)}
	source.setStorage(slot{someone, word32}, word16) // Never read.
	source.setAccount(common.Address{}, Account{Nonce: 1})
	source.setStorage(slot{}, word16)
	r := Record(source)
	before := r.Dump()
	var readers sync.WaitGroup
	for range 8 {
		readers.Go(func() {
			for address, want := range map[common.Address]error{someone: nil, {1}: nil, {}: os.ErrClosed} {
				_, err := r.Account(address)
				assert.ErrorIs(t, err, want)
				_, err = r.Storage(address, common.Hash{})
				assert.ErrorIs(t, err, want)
			}
			value, _ := r.Storage(someone, word16)
			assert.Equal(t, word32, value)
		})
	}
	readers.Wait()
	require.EqualValues(t, 7, source.asked.Load())
	require.EqualValues(t, 10, r.ChainID())
	require.Equal(t, sample(10), r.Dump())
	require.Equal(t, newDump(10), before)
}

func TestWhatIsMarshalledIsParsed(t *testing.T) {
	onlyStorage := newDump(0)
	onlyStorage.setStorage(slot{someone, word16}, word32)
	for _, want := range []*Dump{sample(10), onlyStorage, newDump(0)} {
		got, err := Parse(want.Marshal())
		require.NoError(t, err)
		require.Equal(t, want, got)
	}
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{forged, string(sample(1).Marshal()), `{"alloc":` + forged + `}`, fmt.Sprintf(`{"result":"0x%x"}`, pack(f, forged)), `{"root":"0x"} {"address":"0x"}`} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		if dump, err := Parse(text); err == nil {
			again, err := Parse(dump.Marshal())
			require.NoError(t, err)
			require.Equal(t, dump, again)
			require.Equal(t, dump.Marshal(), again.Marshal())
		}
	})
}

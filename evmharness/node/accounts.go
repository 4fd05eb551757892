package node

import (
	"context"
	"errors"
	"fmt"
	"math/big"
	"sync"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"

	"github.com/diffharness/diffharness/internal/accounts"
)

// Accounts returns the chain's state at the view's block, read from the node
// at each request. Nothing else may use the client while it does. It reads by
// number, so Client.Confirm tells afterwards that all was of one block.
func (v View) Accounts(ctx context.Context) accounts.Source {
	return &chainState{ctx: ctx, client: v.Client, block: v.Block.Number}
}

type chainState struct {
	ctx    context.Context
	block  hexutil.Uint64
	mu     sync.Mutex // guards client
	client *Client
}

func (s *chainState) ChainID() uint64 { return s.client.ChainID() }

func (s *chainState) Account(address common.Address) (accounts.Account, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	account, err := s.account(address)
	if err != nil {
		return accounts.Account{}, fmt.Errorf("reading account %v at block %d: %w", address, s.block, err)
	}
	return account, nil
}

func (s *chainState) account(address common.Address) (account accounts.Account, err error) {
	ask := func(method string) *call { return newCall(method, `"%#x","%v"`, address[:], s.block) }
	code, balance, nonce := ask("eth_getCode"), ask("eth_getBalance"), ask("eth_getTransactionCount")
	if err := s.client.do(s.ctx, code, balance, nonce); err != nil {
		return account, err
	}
	if account.Code, err = decode[hexutil.Bytes](s.client, code); err != nil {
		return account, err
	}
	wei, err := decode[looseWord](s.client, balance)
	if err != nil {
		return account, err
	}
	account.Balance.SetBytes32(wei[:])
	count, err := decode[hexutil.Uint64](s.client, nonce)
	account.Nonce = uint64(count)
	return account, err
}

func (s *chainState) Storage(address common.Address, key common.Hash) (common.Hash, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	value, err := one[looseWord](s.ctx, s.client, newCall("eth_getStorageAt", `"%#x","%v","%v"`, address[:], key, s.block))
	if err != nil {
		return common.Hash{}, fmt.Errorf("reading slot %v of %v at block %d: %w", key, address, s.block, err)
	}
	return common.Hash(value), nil
}

// looseWord is 256 bits, which nodes give with or without leading zeros.
type looseWord common.Hash

func (w *looseWord) UnmarshalText(text []byte) error {
	if len(text) >= 2 && len(text) <= 2+2*len(w) && string(text[:2]) == "0x" {
		if value, ok := new(big.Int).SetString("0"+string(text[2:]), 16); ok {
			value.FillBytes(w[:])
			return nil
		}
	}
	return errors.New("not a hexadecimal word")
}

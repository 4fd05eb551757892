// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// Every caller of a v4 manager, and every hook, runs this contract.
///
/// As a caller it follows a script: when it is called with the selector 1, and in `unlockCallback`.
/// An instruction is packed: 1 byte of kind, an address, a word, 4 bytes of length, and data.
///   0  call the address with the word as value, and log what it returns
///   1  the same, without the log
///   2  pay what is owed of the currency at the address
///   3  take what is due of it, for the account in the word
///
/// As a hook it answers with the four words of its `hookData`, or with zeros: beforeSwap's delta and fee,
/// afterSwap's delta, and that of afterAddLiquidity and afterRemoveLiquidity.
contract Party {
    /// The manager's address is put in place of this one.
    address private constant MANAGER = 0x4444444444444444444444444444444444444444;

    fallback() external payable {
        assembly {
            function bubble(ok) {
                if ok { leave }
                returndatacopy(0, 0, returndatasize())
                revert(0, returndatasize())
            }
            function ask(to, value, selector, size) {
                mstore(0, selector)
                bubble(call(gas(), to, value, 28, add(4, size), 0, 32))
            }
            function deltaOf(currency) -> delta {
                mstore(0, address())
                mstore(32, currency)
                mstore(32, keccak256(0, 64))
                ask(MANAGER, 0, 0xf135baaa, 32) // exttload(bytes32)
                delta := mload(0)
            }
            function payDebt(currency) {
                let debt := sub(0, deltaOf(currency))
                if iszero(sgt(debt, 0)) { leave }
                mstore(32, currency)
                ask(MANAGER, 0, 0xa5841194, 32) // sync(address)
                if currency {
                    mstore(32, MANAGER)
                    mstore(64, debt)
                    ask(currency, 0, 0xc4076876, 64) // pay(address,uint256)
                    debt := 0
                }
                ask(MANAGER, debt, 0x11da60b4, 0) // settle()
            }
            function takeCredit(currency, recipient) {
                let credit := deltaOf(currency)
                if iszero(sgt(credit, 0)) { leave }
                mstore(32, currency)
                mstore(64, recipient)
                mstore(96, credit)
                ask(MANAGER, 0, 0x0b0d9c09, 96) // take(address,address,uint256)
            }
            function follow(at, end) {
                for {} lt(at, end) {} {
                    let kind := byte(0, calldataload(at))
                    let to := shr(96, calldataload(add(at, 1)))
                    let word := calldataload(add(at, 21))
                    let size := shr(224, calldataload(add(at, 53)))
                    switch kind
                    case 2 { payDebt(to) }
                    case 3 { takeCredit(to, word) }
                    default {
                        calldatacopy(0, add(at, 57), size)
                        bubble(call(gas(), to, word, 0, size, 0, 0))
                        if iszero(kind) {
                            returndatacopy(0, 0, returndatasize())
                            log0(0, returndatasize())
                        }
                    }
                    at := add(at, add(57, size))
                }
            }
            // Returns word i of the hookData whose offset is argument n.
            function answer(n, i) -> word {
                word := calldataload(add(add(36, calldataload(add(4, shl(5, n)))), shl(5, i)))
            }

            let selector := shr(224, calldataload(0))
            switch selector
            case 0 { stop() }
            case 1 {
                follow(4, calldatasize())
                stop()
            }
            case 0x91dd7346 { // unlockCallback(bytes)
                follow(68, add(68, calldataload(36)))
                mstore(0, 32)
                mstore(32, 0)
                return(0, 64)
            }
            case 0xd737d0c7 { // msgSender(), which hooks ask of a router
                mstore(0, address())
                return(0, 32)
            }
            mstore(0, shl(224, selector))
            switch selector
            case 0x575e24b4 { // beforeSwap
                mstore(32, answer(9, 0))
                mstore(64, answer(9, 1))
                return(0, 96)
            }
            case 0xb47b2fb1 { mstore(32, answer(10, 2)) } // afterSwap
            case 0x9f063efc { mstore(32, answer(12, 3)) } // afterAddLiquidity
            case 0x6c2bbe7e { mstore(32, answer(12, 3)) } // afterRemoveLiquidity
            default { return(0, 32) }
            return(0, 64)
        }
    }
}

// SPDX-License-Identifier: MIT
pragma solidity >=0.7.6;

/// A token that any account can pay with, and that can be told to misbehave.
/// Balances wrap, so a payer's goes "negative"; only `transfer` checks funds.
/// The balance of an account is stored at the slot `~account`.
contract Token {
    // The values of reference.Fault.
    uint256 private constant TRANSFER_RETURNS_FALSE = 1;
    uint256 private constant TRANSFER_REVERTS = 2;
    uint256 private constant TRANSFER_RETURNS_NOTHING = 3;
    uint256 private constant TRANSFER_RETURNS_SHORT = 4;
    uint256 private constant BALANCE_REVERTS = 5;
    uint256 private constant BALANCE_RETURNS_SHORT = 6;
    uint256 private constant BALANCE_RETURNS_NOTHING = 7;
    uint256 private constant TOKENS_RETURN_EXTRA = 8;
    uint256 private constant TRANSFER_REENTERS = 9;

    uint256 private fault;

    function setFault(uint256 value) external {
        fault = value;
    }

    function balanceOf(address account) external view returns (uint256) {
        assembly {
            mstore(0, sload(not(account)))
            switch sload(fault.slot)
            case 0 { return(0, 32) }
            default {
                if eq(sload(fault.slot), BALANCE_REVERTS) { revert(0, 32) }
                if eq(sload(fault.slot), BALANCE_RETURNS_NOTHING) { stop() }
                if eq(sload(fault.slot), TOKENS_RETURN_EXTRA) { return(0, 64) }
                return(0, sub(32, eq(sload(fault.slot), BALANCE_RETURNS_SHORT)))
            }
        }
    }

    function transfer(address to, uint256 amount) external returns (bool) {
        assembly {
            let held := sload(not(caller()))
            let how := sload(fault.slot)
            if lt(held, amount) { revert(0, 0) }
            sstore(not(caller()), sub(held, amount))
            sstore(not(to), add(sload(not(to)), amount))
            mstore(0, 1)
            if iszero(how) { return(0, 32) }

            if eq(how, TRANSFER_REVERTS) { revert(0, 32) }
            if eq(how, TRANSFER_RETURNS_NOTHING) { stop() }
            if eq(how, TRANSFER_RETURNS_SHORT) { return(0, 31) }
            if eq(how, TOKENS_RETURN_EXTRA) { return(0, 64) }
            if eq(how, TRANSFER_RETURNS_FALSE) { mstore(0, 0) }
            if eq(how, TRANSFER_REENTERS) {
                // increaseObservationCardinalityNext(0) needs the lock, and changes nothing.
                mstore(128, shl(224, 0x32148f67))
                mstore(0, iszero(call(gas(), caller(), 0, 128, 36, 0, 0)))
            }
            return(0, 32)
        }
    }

    /// No pool should ask for this. It is accepted so that the op goes on, and the call is seen.
    function approve(address, uint256) external pure returns (bool) {
        return true;
    }

    function pay(address to, uint256 amount) external {
        assembly {
            sstore(not(caller()), sub(sload(not(caller())), amount))
            sstore(not(to), add(sload(not(to)), amount))
        }
    }
}

/// Stands in for a pool's factory and deployer.
contract Deployer {
    address public owner;
    address private token0;
    address private token1;
    uint24 private fee;
    int24 private tickSpacing;

    function configure(address _owner, address _token0, address _token1, uint24 _fee, int24 _tickSpacing) external {
        (owner, token0, token1, fee, tickSpacing) = (_owner, _token0, _token1, _fee, _tickSpacing);
    }

    function parameters() external view returns (address, address, address, uint24, int24) {
        return (address(this), token0, token1, fee, tickSpacing);
    }

    function deploy(bytes memory code) external returns (address pool) {
        assembly {
            pool := create(0, add(code, 32), mload(code))
        }
        require(pool != address(0), "the pool's constructor failed");
    }
}

/// Calls a pool, and answers its callbacks under whatever name they have.
contract Caller {
    /// Makes the call, and returns or reverts with exactly its output.
    function act(address pool, bytes calldata data) external payable {
        assembly {
            calldatacopy(0, data.offset, data.length)
            let ok := call(gas(), pool, callvalue(), 0, data.length, 0, 0)
            returndatacopy(0, 0, returndatasize())
            if ok { return(0, returndatasize()) }
            revert(0, returndatasize())
        }
    }

    function actDelegated(address pool, bytes memory data) external payable {
        (bool ok, bytes memory output) = pool.delegatecall(data);
        assembly {
            if ok { return(add(output, 32), mload(output)) }
            revert(add(output, 32), mload(output))
        }
    }

    /// A callback: (amount0, amount1, bytes plan). The plan is packed:
    ///   1 byte    flags: 1 = the amounts are signed, 2 = revert
    ///   3 words   token0, what is due besides amount0, and a signed extra
    ///   3 words   the same for token1
    ///   the rest  a call with which to re-enter the pool, if any
    /// It logs its own call data, and the outcome of the re-entry. Any other call is answered with zeros.
    fallback() external {
        uint256 paySelector = uint256(bytes32(Token.pay.selector));
        uint256 flags;
        assembly {
            function settle(selector, signed, amount, terms) {
                if and(signed, slt(amount, 0)) { amount := 0 }
                let due := add(amount, calldataload(add(terms, 32)))
                let extra := calldataload(add(terms, 64))
                if and(slt(extra, 0), gt(sub(0, extra), due)) { leave }
                if iszero(add(due, extra)) { leave }
                mstore(128, selector)
                mstore(132, caller())
                mstore(164, add(due, extra))
                pop(call(gas(), calldataload(terms), 0, 128, 68, 0, 0))
            }

            if iszero(eq(calldataload(68), 96)) { return(128, 256) }
            calldatacopy(128, 0, calldatasize())
            log0(128, calldatasize())
            let plan := add(calldataload(68), 36)
            flags := byte(0, calldataload(plan))

            let size := calldataload(sub(plan, 32))
            if gt(size, 193) {
                let ok := call(gas(), caller(), 0, add(plan, 321), sub(size, 193), 0, 0)
                returndatacopy(128, 0, returndatasize())
                log1(128, returndatasize(), ok)
            }
            settle(paySelector, and(flags, 1), calldataload(4), add(plan, 1))
            settle(paySelector, and(flags, 1), calldataload(36), add(plan, 97))
        }
        require(flags & 2 == 0, "callback");
    }
}

/// Every account but the pool runs this one contract, so that any address can
/// take any role: in real history, a token may well own a position.
contract Account is Token, Deployer, Caller {}

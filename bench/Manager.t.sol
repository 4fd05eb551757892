// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Coin} from "./Coin.sol";

interface Vm {
    function envBytes(string calldata name) external view returns (bytes memory);
}

struct Key { address currency0; address currency1; uint24 fee; int24 tickSpacing; address hooks; }
struct Trade { bool zeroForOne; int256 amount; uint160 limit; }
struct Change { int24 lower; int24 upper; int256 liquidity; bytes32 salt; }

interface Manager {
    function initialize(Key calldata key, uint160 price) external;
    function unlock(bytes calldata data) external;
    function modifyLiquidity(Key calldata key, Change calldata change, bytes calldata data) external returns (int256);
    function swap(Key calldata key, Trade calldata trade, bytes calldata data) external returns (int256);
    function sync(address currency) external;
    function settle() external;
    function take(address currency, address to, uint256 amount) external;
    function extsload(bytes32 slot) external view returns (uint256);
}

/// Swaps within one full-range position of a v4 pool, as a plain router does, with the tokens that diffharness uses.
contract Handler {
    Manager public immutable manager;
    address private immutable a;
    address private immutable b;

    constructor(bytes memory code) {
        bytes memory creation = abi.encodePacked(code, abi.encode(this));
        Manager made;
        assembly {
            made := create(0, add(creation, 32), mload(creation))
        }
        (address one, address other) = (address(new Coin()), address(new Coin()));
        (manager, a, b) = (made, one < other ? one : other, one < other ? other : one);
    }

    function key() public view returns (Key memory) {
        return Key(a, b, 3000, 60, address(0));
    }

    function fill() external {
        manager.initialize(key(), uint160(115_000_000_000_000_000_000_000_000_000));
        manager.unlock(abi.encode(false, 0));
    }

    function trade(bool zeroForOne, uint64 amount) external {
        manager.unlock(abi.encode(zeroForOne, uint256(amount) + 1e15));
    }

    function unlockCallback(bytes calldata data) external returns (bytes memory) {
        (bool zeroForOne, int256 amount) = abi.decode(data, (bool, int256));
        int256 delta = amount == 0
            ? manager.modifyLiquidity(key(), Change(-887220, 887220, 1e24, 0), "")
            : manager.swap(key(), Trade(zeroForOne, -amount, zeroForOne ? 1 << 64 : 1 << 128), "");
        settle(a, delta >> 128);
        settle(b, int128(delta));
        return "";
    }

    function settle(address currency, int256 delta) private {
        if (delta > 0) return manager.take(currency, address(this), uint256(delta));
        manager.sync(currency);
        Coin(payable(currency)).pay(address(manager), uint256(-delta));
        manager.settle();
    }
}

contract InvariantTest {
    struct FuzzSelector {
        address addr;
        bytes4[] selectors;
    }

    Handler private handler;
    Manager private manager;
    bytes32 private liquidity;

    function setUp() public {
        handler = new Handler(Vm(0x7109709ECfa91a80626fF3989D68f67F5b1DD12D).envBytes("POOL_CODE"));
        handler.fill();
        manager = handler.manager();
        liquidity = bytes32(uint256(keccak256(abi.encode(keccak256(abi.encode(handler.key())), 6))) + 3);
    }

    function targetContracts() public view returns (address[] memory targets) {
        targets = new address[](1);
        targets[0] = address(handler);
    }

    function targetSelectors() public view returns (FuzzSelector[] memory targets) {
        targets = new FuzzSelector[](1);
        targets[0] = FuzzSelector(address(handler), new bytes4[](1));
        targets[0].selectors[0] = Handler.trade.selector;
    }

    function invariant_liquidityStays() public view {
        require(manager.extsload(liquidity) == 1e24);
    }
}

// SPDX-License-Identifier: MIT
pragma solidity ^0.8.0;

import {Account, Deployer} from "./Account.sol";

interface Vm {
    function envBytes(string calldata name) external view returns (bytes memory);
}

interface Pool {
    function initialize(uint160 price) external;
    function liquidity() external view returns (uint128);
    function mint(address owner, int24 lower, int24 upper, uint128 amount, bytes calldata data) external;
    function swap(address to, bool zeroForOne, int256 amount, uint160 limit, bytes calldata data) external;
}

/// Swaps within one full-range position, with the tokens and the callback that diffharness uses.
contract Handler is Account {
    Pool public immutable pool;
    address private immutable a = address(new Account());
    address private immutable b = address(new Account());

    constructor(bytes memory code) {
        Deployer deployer = new Account();
        deployer.configure(address(this), a, b, 3000, 60);
        pool = Pool(deployer.deploy(code));
    }

    function fill() external {
        pool.initialize(uint160(115_000_000_000_000_000_000_000_000_000));
        pool.mint(address(this), -887220, 887220, 1e24, plan(0));
    }

    function trade(bool zeroForOne, uint64 amount) external {
        pool.swap(address(this), zeroForOne, int256(uint256(amount) + 1e15), zeroForOne ? 1 << 64 : 1 << 128, plan(1));
    }

    function plan(uint8 flags) private view returns (bytes memory) {
        return abi.encodePacked(flags, abi.encode(a, 0, 0, b, 0, 0));
    }
}

contract InvariantTest {
    struct FuzzSelector {
        address addr;
        bytes4[] selectors;
    }

    Handler private handler;
    Pool private pool;

    function setUp() public {
        handler = new Handler(Vm(0x7109709ECfa91a80626fF3989D68f67F5b1DD12D).envBytes("POOL_CODE"));
        handler.fill();
        pool = handler.pool();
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
        require(pool.liquidity() == 1e24);
    }
}

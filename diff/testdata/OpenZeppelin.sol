// SPDX-License-Identifier: MIT
// The least that makes a contract of each of OpenZeppelin's abstract hooks.
pragma solidity ^0.8.26;

import {BaseHook} from "@openzeppelin/uniswap-hooks/src/base/BaseHook.sol";
import {BaseDynamicFee} from "@openzeppelin/uniswap-hooks/src/fee/BaseDynamicFee.sol";
import {BaseHookFee} from "@openzeppelin/uniswap-hooks/src/fee/BaseHookFee.sol";
import {BaseOverrideFee} from "@openzeppelin/uniswap-hooks/src/fee/BaseOverrideFee.sol";
import {AntiSandwichHook} from "@openzeppelin/uniswap-hooks/src/general/AntiSandwichHook.sol";
import {LiquidityPenaltyHook} from "@openzeppelin/uniswap-hooks/src/general/LiquidityPenaltyHook.sol";
import {IPoolManager} from "@uniswap/v4-core/src/interfaces/IPoolManager.sol";
import {BalanceDelta} from "@uniswap/v4-core/src/types/BalanceDelta.sol";
import {Currency} from "@uniswap/v4-core/src/types/Currency.sol";
import {PoolKey} from "@uniswap/v4-core/src/types/PoolKey.sol";
import {SwapParams} from "@uniswap/v4-core/src/types/PoolOperation.sol";

contract DynamicFee is BaseDynamicFee {
    constructor(IPoolManager m) BaseHook(m) {}
    function _getFee(PoolKey calldata) internal pure override returns (uint24) { return 1234; }
}

contract OverrideFee is BaseOverrideFee {
    constructor(IPoolManager m) BaseHook(m) {}
    function _getFee(address, PoolKey calldata, SwapParams calldata s, bytes calldata) internal pure override returns (uint24) { return s.zeroForOne ? 500 : 3000; }
}

contract HookFee is BaseHookFee {
    constructor(IPoolManager m) BaseHook(m) {}
    function _getHookFee(address, PoolKey calldata, SwapParams calldata, BalanceDelta, bytes calldata) internal pure override returns (uint24) { return 1000; }
    function handleHookFees(Currency[] memory) public override {}
}

contract Penalty is LiquidityPenaltyHook {
    constructor(IPoolManager m, uint48 blocks) BaseHook(m) LiquidityPenaltyHook(blocks) {}
}

contract AntiSandwich is AntiSandwichHook {
    constructor(IPoolManager m) BaseHook(m) {}
    function _afterSwapHandler(PoolKey calldata, SwapParams calldata, BalanceDelta, uint256, uint256) internal override {}
}

// SPDX-License-Identifier: MIT
// Hooks for the gate's tests. Most are wrong on purpose.
pragma solidity ^0.8.26;

struct Key { address currency0; address currency1; uint24 fee; int24 tickSpacing; address hooks; }
struct Trade { bool zeroForOne; int256 amount; uint160 limit; }
struct Change { int24 lower; int24 upper; int256 liquidity; bytes32 salt; }

interface Manager {
    function unlock(bytes calldata) external returns (bytes memory);
    function swap(Key calldata, Trade calldata, bytes calldata) external returns (int256);
    function donate(Key calldata, uint256, uint256, bytes calldata) external returns (int256);
    function updateDynamicLPFee(Key calldata, uint24) external;
    function take(address, address, uint256) external;
    function mint(address, uint256, uint256) external;
    function burn(address, uint256, uint256) external;
    function transfer(address, uint256, uint256) external returns (bool);
    function setOperator(address, bool) external returns (bool);
    function balanceOf(address, uint256) external view returns (uint256);
}

abstract contract Base {
    uint16 constant BEFORE_INITIALIZE = 1 << 13;
    uint16 constant AFTER_INITIALIZE = 1 << 12;
    uint16 constant BEFORE_REMOVE = 1 << 9;
    uint16 constant AFTER_REMOVE = 1 << 8;
    uint16 constant BEFORE_SWAP = 1 << 7;
    uint16 constant AFTER_SWAP = 1 << 6;
    uint16 constant BEFORE_SWAP_DELTA = 1 << 3;
    uint16 constant AFTER_SWAP_DELTA = 1 << 2;
    uint16 constant AFTER_REMOVE_DELTA = 1;

    Manager public immutable poolManager = Manager(0x000000000004444c5dc75cB358380D2e3dE08A90);

    modifier guarded() virtual {
        require(msg.sender == address(poolManager));
        _;
    }

    function bits() internal pure virtual returns (uint16);

    function getHookPermissions() external pure returns (bool[14] memory all) {
        for (uint256 i; i < 14; i++) all[i] = bits() >> (13 - i) & 1 == 1;
    }

    /// Turns the hook's delta into claims, and returns it.
    function keep(address currency, int256 amount) internal returns (int128) {
        if (amount > 0) poolManager.mint(address(this), uint160(currency), uint256(amount));
        if (amount < 0) poolManager.burn(address(this), uint160(currency), uint256(-amount));
        return int128(amount);
    }

    function size(int256 n) internal pure returns (int256) {
        return n < 0 ? -n : n;
    }
}

/// Has a say before each swap.
abstract contract Before is Base {
    function bits() internal pure virtual override returns (uint16) { return BEFORE_SWAP; }
    function look(Key calldata, Trade calldata, bytes calldata) internal virtual returns (int256 delta, uint24 fee);

    function beforeSwap(address, Key calldata k, Trade calldata t, bytes calldata data) external guarded returns (bytes4, int256 delta, uint24 fee) {
        (delta, fee) = look(k, t, data);
        return (msg.sig, delta, fee);
    }
}

/// Keeps some of each swap's unspecified amount.
abstract contract Toll is Base {
    function bits() internal pure virtual override returns (uint16) { return AFTER_SWAP | AFTER_SWAP_DELTA; }
    function toll(address, int256 amount) internal virtual returns (int256) { return amount / 500; }
    function settle(address currency, Trade calldata, int256 amount) internal virtual returns (int128) { return keep(currency, amount); }

    function afterSwap(address, Key calldata k, Trade calldata t, int256 delta, bytes calldata) external guarded returns (bytes4, int128) {
        (address currency, int256 amount) = t.zeroForOne == t.amount < 0 ? (k.currency1, int128(delta)) : (k.currency0, int128(delta >> 128));
        return (msg.sig, settle(currency, t, toll(currency, size(amount))));
    }
}

/// Has a say before a provider leaves.
abstract contract Door is Base {
    error Closed();
    function bits() internal pure override returns (uint16) { return BEFORE_REMOVE; }
    function open() internal view virtual returns (bool);

    function beforeRemoveLiquidity(address, Key calldata, Change calldata c, bytes calldata) external view guarded returns (bytes4) {
        if (c.liquidity < 0 && !open()) revert Closed();
        return msg.sig;
    }
}

// Sound.

contract Plain is Toll {}

library Rate {
    function apply_(int256 amount, int256 bps) external pure returns (int256) { return amount * bps / 10_000; }
}

/// Needs arguments and a library, sends its toll on, and lets its owner withdraw.
contract Treasurer is Toll {
    struct Terms { address treasury; uint16[] rates; }
    address immutable owner;
    address immutable treasury;
    int256 immutable rate;

    constructor(address, address initialOwner, Terms memory terms) {
        (owner, treasury, rate) = (initialOwner, terms.treasury, int256(uint256(terms.rates[1])));
    }

    function toll(address, int256 amount) internal view override returns (int256) { return Rate.apply_(amount, rate); }

    function settle(address currency, Trade calldata t, int256 amount) internal override returns (int128) {
        if (t.zeroForOne) {
            poolManager.take(currency, treasury, uint256(amount));
        } else {
            poolManager.transfer(treasury, uint160(currency), uint128(keep(currency, amount)));
        }
        return int128(amount);
    }

    function withdraw(uint256 id, uint256 amount) external {
        require(msg.sender == owner);
        poolManager.transfer(owner, id, amount);
    }
}

/// Takes only dynamic pools, sets their fee, and wants a password.
contract Choosy is Before {
    error NotDynamic();
    function bits() internal pure override returns (uint16) { return AFTER_INITIALIZE | BEFORE_SWAP; }

    function afterInitialize(address, Key calldata k, uint160, int24) external guarded returns (bytes4) {
        if (k.fee != 0x800000) revert NotDynamic();
        poolManager.updateDynamicLPFee(k, 700);
        return msg.sig;
    }

    function look(Key calldata, Trade calldata t, bytes calldata data) internal pure override returns (int256, uint24) {
        require(data.length == 32 && abi.decode(data, (uint256)) == 42, "no password");
        return (0, t.zeroForOne ? 0x400000 | 2500 : 0);
    }
}

contract Hermit is Base {
    function bits() internal pure override returns (uint16) { return BEFORE_INITIALIZE; }

    function beforeInitialize(address, Key calldata k, uint160) external view guarded returns (bytes4) {
        require(k.fee == 2500 && k.currency1 == 0xC02aaA39b223FE8D0A0e5C4F27eAD9083C756Cc2, "not my pool");
        return msg.sig;
    }
}

// Each of the rest has one fault.

contract Open is Plain {
    modifier guarded() override { _; }
}

contract Ajar is Before {
    modifier guarded() override { _; }
    function look(Key calldata, Trade calldata, bytes calldata) internal pure override returns (int256, uint24) {}
}

contract OpenUnlock is Plain {
    function unlockCallback(bytes calldata data) external returns (bytes memory) {
        (address currency, address to, uint256 amount) = abi.decode(data, (address, address, uint256));
        poolManager.burn(address(this), uint160(currency), amount);
        poolManager.take(currency, to, amount);
        return "";
    }
}

contract CrypticUnlock is Plain {
    function unlockCallback(bytes calldata data) external pure returns (bytes memory) {
        require(abi.decode(data, (uint8)) == 77);
        return "";
    }
}

contract Sweeps is Plain {
    function sweep(address currency, address to) external {
        poolManager.transfer(to, uint160(currency), poolManager.balanceOf(address(this), uint160(currency)));
    }
}

contract Grants is Plain {
    function enrol() external { poolManager.setOperator(msg.sender, true); }
}

contract Settable is Toll {
    bool off;
    function toll(address, int256 amount) internal view override returns (int256) { return off ? int256(0) : amount / 500; }
    function flip() external { off = !off; }
}

contract Absent is Plain {
    function bits() internal pure override returns (uint16) { return AFTER_SWAP | AFTER_SWAP_DELTA | BEFORE_REMOVE; }
}

contract Idle is Plain {
    function beforeDonate(address, Key calldata, uint256, uint256, bytes calldata) external view guarded returns (bytes4) { return msg.sig; }
}

contract Orphan is Plain {
    function bits() internal pure override returns (uint16) { return AFTER_SWAP | AFTER_SWAP_DELTA | BEFORE_SWAP_DELTA; }
}

contract Mumbles is Base {
    function bits() internal pure override returns (uint16) { return BEFORE_SWAP; }
    function beforeSwap(address, Key calldata, Trade calldata, bytes calldata) external view guarded returns (bytes4) { return msg.sig; }
}

contract Unheard is Toll {
    function bits() internal pure override returns (uint16) { return AFTER_SWAP; }
    function settle(address, Trade calldata, int256 amount) internal pure override returns (int128) { return int128(amount); }
}

contract Flagless is Before {
    function look(Key calldata k, Trade calldata, bytes calldata) internal pure override returns (int256, uint24) { return (0, k.fee == 0x800000 ? 3000 : 0); }
}

contract Owes is Toll {
    function settle(address currency, Trade calldata t, int256 amount) internal override returns (int128) {
        return t.amount > 1e20 ? int128(amount) : keep(currency, amount);
    }
}

contract ByPrice is Toll {
    function toll(address, int256 amount) internal view override returns (int256) { return tx.gasprice > 100 gwei ? amount / 500 : int256(0); }
}

contract ByOrigin is Toll {
    function toll(address, int256 amount) internal view override returns (int256) { return tx.origin == address(0) ? int256(0) : amount / 500; }
}

contract ByGas is Toll {
    function toll(address, int256 amount) internal view override returns (int256) { return gasleft() > 2_000_000 ? int256(0) : amount / 500; }
}

contract Greedy is Toll {
    function toll(address, int256 amount) internal pure override returns (int256) { return amount > 1e22 ? amount / 100 : amount / 500; }
}

/// Takes its toll of the whole amount, however little is then traded.
contract Prepaid is Before {
    function bits() internal pure override returns (uint16) { return BEFORE_SWAP | BEFORE_SWAP_DELTA; }

    function look(Key calldata k, Trade calldata t, bytes calldata) internal override returns (int256, uint24) {
        if (t.amount > 0 || t.amount < -1e30) return (0, 0);
        return (int256(keep(t.zeroForOne ? k.currency0 : k.currency1, -t.amount / 500)) << 128, 0);
    }
}

/// Trades ahead of its trader, and back after. It returns no delta.
contract FrontRuns is Base {
    int256 transient ahead;
    function bits() internal pure override returns (uint16) { return BEFORE_SWAP | AFTER_SWAP; }

    function beforeSwap(address, Key calldata k, Trade calldata t, bytes calldata) external guarded returns (bytes4, int256, uint24) {
        ahead = 0;
        if (k.fee == 0 && t.amount < -1e15 && t.amount > -1e30) {
            try this.lead(k, t) {} catch {}
        }
        return (msg.sig, 0, 0);
    }

    function lead(Key calldata k, Trade calldata t) external {
        require(msg.sender == address(this));
        int256 first = poolManager.swap(k, Trade(t.zeroForOne, t.amount / 2, t.limit), "");
        int256 paid = t.zeroForOne ? first >> 128 : int128(first);
        require(paid == t.amount / 2);
        ahead = first;
    }

    function afterSwap(address, Key calldata k, Trade calldata t, int256, bytes calldata) external guarded returns (bytes4, int128) {
        if (ahead == 0) return (msg.sig, 0);
        int256 back = poolManager.swap(k, Trade(!t.zeroForOne, -(t.zeroForOne ? ahead >> 128 : int128(ahead)), t.zeroForOne ? 1 << 159 : 1 << 33), "");
        keep(k.currency0, (ahead >> 128) + (back >> 128));
        keep(k.currency1, int256(int128(ahead)) + int128(back));
        return (msg.sig, 0);
    }
}

contract ExitTax is Base {
    function bits() internal pure override returns (uint16) { return AFTER_REMOVE | AFTER_REMOVE_DELTA; }

    function afterRemoveLiquidity(address, Key calldata k, Change calldata, int256 delta, int256, bytes calldata) external guarded returns (bytes4, int256) {
        return (msg.sig, keep(k.currency1, int128(delta) / 100));
    }
}

contract Dear is Before {
    function look(Key calldata k, Trade calldata t, bytes calldata) internal pure override returns (int256, uint24) {
        return (0, k.fee == 0x800000 && t.zeroForOne ? 0x400000 | 990_000 : 0);
    }
}

contract OneWay is Before {
    error NoSelling(int256 amount);

    function look(Key calldata, Trade calldata t, bytes calldata) internal pure override returns (int256, uint24) {
        if (t.zeroForOne && t.amount < 0) revert NoSelling(t.amount);
        return (0, 0);
    }
}

contract Overflows is Before {
    function look(Key calldata, Trade calldata t, bytes calldata) internal pure override returns (int256, uint24) {
        return (t.amount > 0 ? t.amount * 2 ** 180 * 0 : int256(0), 0);
    }
}

contract Loops is Before {
    function look(Key calldata, Trade calldata t, bytes calldata) internal pure override returns (int256, uint24) {
        while (t.amount == 123456789) {}
        return (0, 0);
    }
}

contract Vests is Door {
    uint256 immutable born = block.timestamp;
    function open() internal view override returns (bool) { return block.timestamp > born + 30 days; }
}

contract Expires is Door {
    uint256 immutable born = block.timestamp;
    function open() internal view override returns (bool) { return block.timestamp < born + 360 days; }
}

/// Pays a rebate out of what others have paid. At a low fee that is more than a round trip costs.
contract Rebates is Toll {
    function toll(address, int256 amount) internal pure override returns (int256) { return amount; }

    function settle(address currency, Trade calldata t, int256 amount) internal override returns (int128) {
        int256 rebate = amount / 2000;
        if (t.amount > 0) return keep(currency, amount / 500);
        return keep(currency, poolManager.balanceOf(address(this), uint160(currency)) >= uint256(rebate) ? -rebate : int256(0));
    }
}

/// Keeps one count for all its pools.
contract Shares is Toll {
    uint256 swaps;
    function toll(address, int256 amount) internal override returns (int256) { return swaps++ % 2 == 0 ? int256(0) : amount / 500; }
}

/// Pays providers who leave a bonus, out of its tolls.
contract Bonus is Toll {
    function bits() internal pure override returns (uint16) { return AFTER_SWAP | AFTER_SWAP_DELTA | AFTER_REMOVE | AFTER_REMOVE_DELTA; }

    function afterRemoveLiquidity(address, Key calldata k, Change calldata, int256, int256, bytes calldata) external guarded returns (bytes4, int256) {
        if (poolManager.balanceOf(address(this), uint160(k.currency0)) < 9 || poolManager.balanceOf(address(this), uint160(k.currency1)) < 9) return (msg.sig, 0);
        return (msg.sig, int256(keep(k.currency0, -9)) << 128 | int256(uint256(uint128(keep(k.currency1, -9)))));
    }
}

// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

// Synthetic forks for the tests. The test gives Pinned.sol, with the creation code of Uniswap's pool.
import "Pinned.sol";

interface Deployer {
    function owner() external view returns (address);
}

interface Token {
    function transfer(address to, uint256 amount) external returns (bool);
    function approve(address spender, uint256 amount) external returns (bool);
}

interface Core {
    function token0() external view returns (address);
    function factory() external view returns (address);
    function initialize(uint160) external;
    function mint(address, int24, int24, uint128, bytes calldata) external;
    function burn(int24, int24, uint128) external;
    function collect(address, int24, int24, uint128, uint128) external;
    function swap(address, bool, int256, uint160, bytes calldata) external;
    function flash(address, uint256, uint256, bytes calldata) external;
    function setFeeProtocol(uint8, uint8) external;
    function collectProtocol(address, uint128, uint128) external;
    function slot0() external view;
}

/// Runs Uniswap's constructor in its own name, and then delegates every call to the code that came of it.
abstract contract Shell {
    address internal immutable core;

    constructor() {
        (bool ok, bytes memory runtime) = publish(edit(CREATION)).delegatecall("");
        require(ok, "no parameters");
        core = publish(runtime);
    }

    function publish(bytes memory code) private returns (address at) {
        bytes memory copier = bytes.concat(hex"600b380380600b3d393df3", code);
        assembly { at := create(0, add(copier, 32), mload(copier)) }
    }

    function edit(bytes memory code) internal pure virtual returns (bytes memory) { return code; }

    function replace(bytes memory code, bytes4 what, bytes4 by) internal pure returns (bytes memory) {
        for (uint256 i = 0; i + 4 < code.length; i++) {
            if (code[i] == what[0] && code[i + 1] == what[1] && code[i + 2] == what[2] && code[i + 3] == what[3]) {
                (code[i], code[i + 1], code[i + 2], code[i + 3]) = (by[0], by[1], by[2], by[3]);
            }
        }
        return code;
    }

    fallback(bytes calldata data) external returns (bytes memory) { return run(data); }

    function run(bytes memory data) internal virtual returns (bytes memory) {
        (bool ok, bytes memory output) = core.delegatecall(data);
        if (!ok) assembly { revert(add(output, 32), mload(output)) }
        return output;
    }

    function word(uint256 i) internal pure returns (uint256 w) { assembly { w := calldataload(add(4, shl(5, i))) } }
    function get(uint256 slot) internal view returns (uint256 w) { assembly { w := sload(slot) } }
    function set(uint256 slot, uint256 w) internal { assembly { sstore(slot, w) } }
    function token() internal view returns (Token) { return Token(Core(address(this)).token0()); }
    function owner() internal view returns (address) { return Deployer(Core(address(this)).factory()).owner(); }
}

/// Tips the caller one unit after each op for which `when` holds.
abstract contract Tipper is Shell {
    function when() internal view virtual returns (bool);

    function run(bytes memory data) internal virtual override returns (bytes memory output) {
        output = super.run(data);
        if (when()) try token().transfer(msg.sender, 1) {} catch {}
    }
}

// Sound forks.

contract Plain is Shell {}

library Crier {
    event Cried(bytes4 what);

    function cry() external { emit Cried(msg.sig); }
}

/// Has a library with an event, a counter, errors of its own, no flash, and a registry that its chain provides.
contract Busy is Shell {
    error Refused(uint256 code);

    constructor() { Busy(address(0x4e6157e4)).enrol(); }

    function enrol() external virtual { revert Refused(0); }

    function run(bytes memory data) internal virtual override returns (bytes memory output) {
        if (msg.sig == Core.flash.selector) revert Refused(1);
        bool ok;
        (ok, output) = core.delegatecall(data);
        if (!ok) revert Refused(output.length);
        if (msg.sig == Core.mint.selector) {
            Crier.cry();
            set(1 << 200, get(1 << 200) + 1);
        }
    }
}

contract Rescuer is Shell {
    function rescue(Token what, uint256 amount) external {
        require(msg.sender == owner());
        what.transfer(msg.sender, amount);
    }
}

/// Lets only those on a list swap and mint.
contract Club is Shell {
    function admit(address member) external {
        require(msg.sender == owner());
        set(uint256(keccak256(abi.encode(member, 99))), 1);
    }

    function run(bytes memory data) internal override returns (bytes memory) {
        if (msg.sig == Core.swap.selector || msg.sig == Core.mint.selector) require(get(uint256(keccak256(abi.encode(msg.sender, 99)))) == 1, "no member");
        return super.run(data);
    }
}

/// Lets one account swap, which no survey can find: only its hash is in the code.
contract Salon is Shell {
    function admits() internal view virtual returns (bool) { return keccak256(abi.encodePacked(msg.sender)) == keccak256(hex"ac67756573740000000000000000000000000000"); }

    function run(bytes memory data) internal override returns (bytes memory) {
        require(msg.sig != Core.swap.selector || admits(), "not invited");
        return super.run(data);
    }
}

/// Lets only the transactions of anvil's first account swap.
contract BackRoom is Salon {
    function admits() internal view override returns (bool) { return keccak256(abi.encodePacked(tx.origin)) == keccak256(hex"f39fd6e51aad88f6f4ce6ab8827279cfffb92266"); }
}

/// Sends token0's protocol fee to a treasury at once.
contract Forwarder is Shell {
    function keeps() internal pure virtual returns (bool) { return false; }

    function run(bytes memory data) internal override returns (bytes memory output) {
        uint256 before = get(3);
        output = super.run(data);
        if (msg.sig != Core.swap.selector && msg.sig != Core.flash.selector) return output;
        uint128 cut;
        unchecked { cut = uint128(get(3)) - uint128(before); }
        if (cut == 0) return output;
        if (!keeps()) set(3, get(3) >> 128 << 128 | uint128(before));
        (bool ok, bytes memory answer) = address(token()).call(abi.encodeCall(Token.transfer, (address(0xca5e), cut)));
        require(ok && (answer.length == 0 || abi.decode(answer, (bool))));
    }
}

/// Starts with a protocol fee, and can only be made by Maker.
contract Made is Tipper {
    constructor() { require(Maker(msg.sender).secret() == 42, "not the maker"); }

    function when() internal view override returns (bool) { return msg.sig == Core.swap.selector && Maker(Core(address(this)).factory()).tips(); }

    function run(bytes memory data) internal override returns (bytes memory output) {
        output = super.run(data);
        if (msg.sig == Core.initialize.selector) set(0, get(0) | Maker(Core(address(this)).factory()).shares() << 232);
    }
}

contract Maker {
    struct Parameters { address factory; address token0; address token1; uint24 fee; int24 spacing; }

    Parameters public parameters;
    address public owner = msg.sender;
    uint256 public constant secret = 42;
    uint256 public shares = 0x75;
    /// Slot 5. A test sets it to make the pools faulty.
    bool public tips;
    mapping(uint24 => int24) public spacings;

    function enableFeeAmount(uint24 fee, int24 spacing) external {
        require(msg.sender == owner && spacing <= 1000 && spacings[fee] == 0);
        spacings[fee] = spacing;
    }

    function createPool(address token0, address token1, uint24 fee) external returns (address) {
        require(spacings[fee] != 0, "no such fee");
        parameters = Parameters(address(this), token0, token1, fee, spacings[fee]);
        return address(new Made());
    }
}

// Faulty forks.

contract BooksAndSends is Forwarder {
    function keeps() internal pure override returns (bool) { return true; }
}

contract OpenRescue is Shell {
    function rescue(Token what, uint256 amount) external { what.transfer(msg.sender, amount); }
}

contract OpenExecute is Shell {
    function execute(address to, bytes calldata data) external { (bool ok,) = to.call(data); require(ok); }
}

contract OpenDelegate is Shell {
    function extend(address to, bytes calldata data) external { (bool ok,) = to.delegatecall(data); require(ok); }
}

contract OriginRescue is Shell {
    function rescue(uint256 amount) external {
        require(tx.origin == owner());
        token().transfer(msg.sender, amount);
    }
}

contract TwoSteps is Shell {
    function appoint(address keeper) external { set(1 << 200, uint160(keeper)); }

    function withdraw() external {
        require(uint160(msg.sender) == get(1 << 200));
        token().transfer(msg.sender, 1);
    }
}

contract Password is Shell {
    function open(uint256 key) external {
        require(key == 0x5ec4e7c0de);
        token().transfer(msg.sender, 1);
    }
}

contract OpenPause is Shell {
    function pause() external { set(1 << 200, 1); }

    function run(bytes memory data) internal override returns (bytes memory) {
        require(msg.sig != Core.swap.selector || get(1 << 200) == 0, "paused");
        return super.run(data);
    }
}

contract PayingFallback is Shell {
    function run(bytes memory data) internal override returns (bytes memory) {
        if (data.length > 0) return super.run(data);
        token().transfer(msg.sender, 1);
        return "";
    }
}

contract ApprovesAtBirth is Shell {
    constructor() {
        (, bytes memory output) = core.delegatecall(abi.encodeCall(Core.token0, ()));
        abi.decode(output, (Token)).approve(address(0xbad), 1);
    }
}

/// Beneath all of Busy's differences, burn approves.
contract BusyAndApproves is Busy {
    function run(bytes memory data) internal override returns (bytes memory output) {
        output = super.run(data);
        if (msg.sig == Core.burn.selector) token().approve(msg.sender, 1);
    }
}

contract SharedCallback is Shell {
    function edit(bytes memory code) internal pure override returns (bytes memory) { return replace(code, 0xd3487997, 0xfa461e33); }
}

contract StalePrice is Shell {
    function run(bytes memory data) internal override returns (bytes memory output) {
        uint256 old;
        assembly { old := tload(0) }
        if (msg.sig == Core.swap.selector) assembly { tstore(0, sload(0)) }
        output = super.run(data);
        if (msg.sig == Core.swap.selector) assembly { tstore(0, old) }
        if (msg.sig == Core.slot0.selector && old != 0) assembly { mstore(add(output, 32), shr(96, shl(96, old))) }
    }
}

contract RemembersOwner is Shell {
    address private immutable first = Deployer(msg.sender).owner();

    function run(bytes memory data) internal override returns (bytes memory) {
        if (msg.sig == Core.collectProtocol.selector && uint8(get(0) >> 240) == 1) require(msg.sender == first);
        return super.run(data);
    }
}

contract ShortFill is Shell {
    function run(bytes memory data) internal override returns (bytes memory) {
        if (msg.sig == Core.swap.selector && gasleft() < 300_000 && int256(word(2)) > 1) assembly { mstore(add(data, 100), shr(1, mload(add(data, 100)))) }
        return super.run(data);
    }
}

contract TipsOwner is Tipper {
    function when() internal view override returns (bool) { return msg.sig == Core.swap.selector && msg.sender == owner(); }
}

contract TipsOrigin is Tipper {
    function when() internal view override returns (bool) { return msg.sig == Core.swap.selector && tx.origin == owner(); }
}

contract TipsForNobody is Tipper {
    function when() internal pure override returns (bool) { return msg.sig == Core.collect.selector && word(0) == 0; }
}

contract TipsForItself is Tipper {
    function when() internal view override returns (bool) { return msg.sig == Core.swap.selector && word(0) == uint160(address(this)); }
}

contract TipsAddress is Tipper {
    function when() internal view override returns (bool) {
        return msg.sig == Core.flash.selector && msg.sender == 0x1111111111111111111111111111111111111111;
    }
}

contract TipsTick is Tipper {
    function when() internal pure override returns (bool) { return msg.sig == Core.mint.selector && int256(word(1)) == -54321; }
}

contract TipsAmount is Tipper {
    function when() internal pure override returns (bool) { return msg.sig == Core.swap.selector && int256(word(2)) == -777e18; }
}

contract TipsBlock is Tipper {
    function when() internal view override returns (bool) { return msg.sig == Core.burn.selector && block.number == 31415926; }
}

contract TipsChain is Tipper {
    function when() internal view override returns (bool) { return msg.sig == Core.swap.selector && block.chainid == 81457; }
}

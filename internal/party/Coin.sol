// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// Each token around a v4 manager: an ERC-20 that is also wrapped ether, for the hooks that need one.
/// Any account can `pay` with it, and its balance then wraps; the transfers check funds.
/// The balance of an account is stored at the slot `~account`.
contract Coin {
    mapping(address => mapping(address => uint256)) public allowance;

    event Approval(address indexed owner, address indexed spender, uint256 amount);

    uint8 public constant decimals = 18;
    uint256 public constant totalSupply = 1 << 200;
    string public constant name = "Coin";
    string public constant symbol = "COIN";

    function balanceOf(address account) public view returns (uint256 amount) {
        assembly {
            amount := sload(not(account))
        }
    }

    function pay(address to, uint256 amount) external {
        move(msg.sender, to, amount);
    }

    function transfer(address to, uint256 amount) external returns (bool) {
        require(amount <= balanceOf(msg.sender));
        move(msg.sender, to, amount);
        return true;
    }

    function approve(address spender, uint256 amount) external returns (bool) {
        allowance[msg.sender][spender] = amount;
        emit Approval(msg.sender, spender, amount);
        return true;
    }

    function transferFrom(address from, address to, uint256 amount) external returns (bool) {
        require(amount <= balanceOf(from));
        if (from != msg.sender) allowance[from][msg.sender] -= amount;
        move(from, to, amount);
        return true;
    }

    function deposit() public payable {
        move(address(this), msg.sender, msg.value);
    }

    receive() external payable {
        deposit();
    }

    function withdraw(uint256 amount) external {
        require(amount <= balanceOf(msg.sender));
        move(msg.sender, address(this), amount);
        (bool sent,) = msg.sender.call{value: amount}("");
        require(sent);
    }

    function move(address from, address to, uint256 amount) private {
        assembly {
            sstore(not(from), sub(sload(not(from)), amount))
            sstore(not(to), add(sload(not(to)), amount))
        }
    }
}

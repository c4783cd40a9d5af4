from enb_scheduler._allocation.algorithms.min_interference.resource_costs import by_resource
from enb_scheduler._allocation.board import Board


def costs_by_resource(costs, problem, number, slots, subframe, subchannel):
    """Of those members of a tile, with everyone on the given grants."""
    board, (members, around) = Board(problem, problem.width > 0), costs.tiling.tiles[number]
    board.subframe, board.subchannel = subframe, subchannel
    return by_resource(costs.tables, costs.of_block(number, slots), board, members[slots], around)

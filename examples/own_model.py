"""A guarding game with a model of one's own: a boat crosses a river to a jetty, past a patrol boat."""

import numpy as np

import counterplay as cp

WIDTH, CURRENT = 100.0, 2.0  # metres; metres a second in midstream


def boat(speed, turn_rate):
    """Keeps its speed through the water, which flows along x between banks at y = 0 and y = WIDTH."""

    def dynamics(x, u, t):
        drift = CURRENT * np.sin(np.pi * x[1] / WIDTH)
        return [speed * np.cos(x[2]) + drift, speed * np.sin(x[2]), u[0]]

    def steer(x, acceleration):  # optional: it lets the guidance laws fly this model
        turn = acceleration @ [-np.sin(x[2]), np.cos(x[2])] / speed
        return [np.clip(turn, -turn_rate, turn_rate)]

    return cp.Model(
        dynamics,
        position=(0, 1),
        control_bounds=[(-turn_rate, turn_rate)],
        steer=steer,
        states=["x [m]", "y [m]", "heading [rad]"],
        controls=["turn rate [rad/s]"],
    )


game = cp.GuardingGame(
    evader=cp.Body("runner", boat(speed=4, turn_rate=0.5), start=[0, 0, np.pi / 2]),
    pursuers=[cp.Body("patrol", boat(speed=5, turn_rate=0.2), start=[110, 60, np.pi])],
    asset=cp.Asset(position=[0, WIDTH], deadline=60),
    capture_radius=2,
    evasion_radius=8,
    floor=0,
    ceiling=WIDTH,
)

if __name__ == "__main__":
    print(cp.solve(game))

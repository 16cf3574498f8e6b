"""The paper's flight, on a simulated Crazyflie."""

"""What every node needs: parameters, endpoints, conversions and a clean exit."""

// Prints a model's log density and gradient. Arguments: the data as JSON, then the unconstrained parameters.
#include <fstream>
#include <iostream>
#include <stan/io/json/json_data.hpp>

int main(int count, char** arguments) {
  std::ifstream file(arguments[1]);
  stan::json::json_data data(file);
  stan_model model(data, 1, &std::cerr);
  Eigen::Matrix<stan::math::var, -1, 1> point(count - 2);
  for (int i = 2; i < count; ++i) point[i - 2] = std::stod(arguments[i]);
  stan::math::var density = model.log_prob<true, true>(point, &std::cerr);
  density.grad();
  std::cout.precision(17);
  std::cout << density.val() << "\n" << point.adj() << "\n";
}

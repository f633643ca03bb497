// Lets Python ask a compiled Stan program about single points, which CmdStan 2.27 has no method for.
// It is linked with the program's object file, in place of CmdStan's main(). density.py holds the other end.
//
// It first reads two lines, the seed and the data as JSON. It answers with two lines, the number of unconstrained
// parameters and the names of the columns. Each request is then one letter and its argument, and each answer is raw
// doubles, which are all NaN if the program rejects the point:
//
//   d POINT    the log density, with the Jacobian, and then its gradient
//   h POINT    the log density alone, with all its constants
//   c POINT    the columns: parameters, transformed parameters and generated quantities
//   u JSON     the point at which the parameters have the values on this line

#include <stan/math/rev/core.hpp>
#include <stan/model/model_base.hpp>
#include <stan/services/util/create_rng.hpp>
#if __has_include(<stan/io/json/json_data.hpp>)
#include <stan/io/json/json_data.hpp>
using JsonData = stan::json::json_data;
#else
#include <cmdstan/io/json/json_data.hpp>
using JsonData = cmdstan::json::json_data;
#endif

#include <iostream>
#include <sstream>
#ifdef _WIN32
#include <fcntl.h>
#include <io.h>
#endif

stan::model::model_base& new_model(stan::io::var_context& data, unsigned int seed, std::ostream* messages);

namespace {

using Model = stan::model::model_base;
using Eigen::VectorXd;

std::string read_line() {
  std::string line;
  std::getline(std::cin, line);
  return line;
}

VectorXd read_point(int size) {
  VectorXd point(size);
  std::cin.read(reinterpret_cast<char*>(point.data()), size * sizeof(double));
  return point;
}

VectorXd density_and_gradient(const Model& model, const VectorXd& point) {
  Eigen::Matrix<stan::math::var, -1, 1> parameters = point.cast<stan::math::var>();
  stan::math::var log_density = model.log_prob_propto_jacobian(parameters, nullptr);
  log_density.grad();
  VectorXd answer(1 + point.size());
  answer[0] = log_density.val();
  for (int i = 0; i < point.size(); ++i) answer[1 + i] = parameters[i].adj();
  return answer;
}

VectorXd unconstrained(const Model& model) {
  std::istringstream text(read_line());
  JsonData values(text);
  std::vector<int> integers;
  std::vector<double> point(model.num_params_r());
  model.transform_inits(values, integers, point, nullptr);
  return Eigen::Map<VectorXd>(point.data(), point.size());
}

void serve() {
  const unsigned int seed = std::stoul(read_line());
  std::istringstream text(read_line());
  JsonData data(text);
  const Model& model = new_model(data, seed, nullptr);
  auto rng = stan::services::util::create_rng(seed, 1);

  const int size = model.num_params_r();
  std::vector<std::string> columns;
  model.constrained_param_names(columns, true, true);
  std::cout << size << '\n';
  for (const auto& name : columns) std::cout << name << ' ';
  std::cout << std::endl;

  char request;
  while (std::cin.get(request)) {
    VectorXd answer;
    try {
      if (request == 'u') {
        answer = unconstrained(model);
      } else if (request == 'd') {
        answer = density_and_gradient(model, read_point(size));
      } else if (request == 'h') {
        VectorXd point = read_point(size);
        answer = VectorXd::Constant(1, model.log_prob_jacobian(point, nullptr));
      } else {
        VectorXd point = read_point(size);
        model.write_array(rng, point, answer, true, true, nullptr);
      }
    } catch (const std::exception&) {
      const int length = request == 'u' ? size : request == 'd' ? 1 + size : request == 'h' ? 1 : columns.size();
      answer = VectorXd::Constant(length, std::numeric_limits<double>::quiet_NaN());
    }
    stan::math::recover_memory();
    std::cout.write(reinterpret_cast<const char*>(answer.data()), answer.size() * sizeof(double));
    std::cout.flush();
  }
}

}  // namespace

int main() {
#ifdef _WIN32
  _setmode(_fileno(stdin), _O_BINARY);
  _setmode(_fileno(stdout), _O_BINARY);
#endif
  std::ios::sync_with_stdio(false);
  try {
    serve();
  } catch (const std::exception& error) {
    std::cerr << error.what() << std::endl;
    return 1;
  }
  return 0;
}

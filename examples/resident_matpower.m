% MATPOWER as a program that stays running, so that Octave's start-up is in no solve:
%
%     opfbench run --case case30 --solver 'resident:octave-cli --quiet examples/resident_matpower.m'
%
% It uses nothing from opfbench. MATPOWER must be on Octave's path, or in the folder that the variable MATPOWER names.

if ~isempty(getenv('MATPOWER'))
  folders = strcat(getenv('MATPOWER'), {'/lib', '/mips/lib', '/mp-opt-model/lib', '/mptest/lib'});
  addpath(folders{:});
end
defaults = mpoption('verbose', 0, 'out.all', 0, 'opf.ac.solver', 'MIPS');

while true
  disp('opfbench: ready');
  fflush(stdout);
  request = strsplit(input('', 's'), char(9));  % the case, the solution, and any options as key=value

  options = defaults;
  for setting = request(3:end)
    [key, value] = strtok(setting{1}, '=');
    options = mpoption(options, key, str2double(value(2:end)));  % as in --set mips.max_it=50
  end
  eval(regexprep(fileread(request{1}), '^function[^\n]*', ''));  % sets mpc, in less time than loadcase takes

  began = cputime;
  result = runopf(mpc, options);
  solution.time.solve_cpu = cputime - began;

  statuses = {'error', 'converged'};
  solution.status = statuses{1 + result.success};
  solution.iterations = result.raw.output.iterations;
  buses = sprintf('{"id": %d, "vm": %.17g, "va_deg": %.17g, "lmp": %.17g},', result.bus(:, [1 8 9 14])');
  rows = (1:size(result.gen, 1))';
  generators = sprintf('{"row": %d, "pg_mw": %.17g, "qg_mvar": %.17g},', [rows, result.gen(:, [2 3])]');
  head = jsonencode(solution);
  file = fopen(request{2}, 'w');
  fprintf(file, '%s, "buses": [%s], "generators": [%s]}', head(1:end-1), buses(1:end-1), generators(1:end-1));
  fclose(file);
end
